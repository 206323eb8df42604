from importlib.util import find_spec

from ordering_app.api.filters import SortableFilterSet, TreeSortableFilterSet
from ordering_app.api.nesting import NestedTreeSerializerMixin
from ordering_app.api.serializers import SortableSerializerMixin
from ordering_app.api.subtree_filter import SubtreeFilter
from ordering_app.api.tree_viewsets import TreeSortableViewSetMixin
from ordering_app.api.undoing import UndoViewSetMixin
from ordering_app.api.viewsets import SortableViewSetMixin

if find_spec("drf_spectacular"):
    from ordering_app.api import openapi  # noqa: F401 (registers the schema's extensions)

__all__ = [
    "NestedTreeSerializerMixin",
    "SortableFilterSet",
    "SortableSerializerMixin",
    "SortableViewSetMixin",
    "SubtreeFilter",
    "TreeSortableFilterSet",
    "TreeSortableViewSetMixin",
    "UndoViewSetMixin",
]
