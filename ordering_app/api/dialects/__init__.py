"""Viewsets that let the clients of other products reorder your models."""

from ordering_app.api.dialects.baasix import BaasixViewSet
from ordering_app.api.dialects.base import dialect_urls
from ordering_app.api.dialects.chronos import ChronosCategoryViewSet, ChronosTodoViewSet
from ordering_app.api.dialects.datocms import DatoCMSViewSet
from ordering_app.api.dialects.umbraco import UmbracoDocumentViewSet, UmbracoMediaViewSet
from ordering_app.api.dialects.unicat import UnicatViewSet

__all__ = [
    "BaasixViewSet",
    "ChronosCategoryViewSet",
    "ChronosTodoViewSet",
    "DatoCMSViewSet",
    "UmbracoDocumentViewSet",
    "UmbracoMediaViewSet",
    "UnicatViewSet",
    "dialect_urls",
]
