"""Each dialect on this app's models, under a prefix."""

from django.db.models import Q
from django.urls import include, path
from rest_framework import serializers

from ordering_app.api import dialects
from tests.api.dialects.dialectapp.models import Chapter, Chore, Site, Widget


def everything(model, **options):
    meta = type("Meta", (), {"model": model, "fields": "__all__", **options})
    return type("Everything", (serializers.ModelSerializer,), {"Meta": meta})


class Chapters(dialects.BaasixViewSet):
    collection = "book.chapters"
    queryset = Chapter.objects.filter(hidden=False)
    serializer_class = everything(Chapter)


class Sites(dialects.BaasixViewSet):
    collection = "sites"
    queryset = Site.objects.all()


class Form(dialects.DatoCMSViewSet):
    queryset = Widget.objects.filter(hidden=False)
    item_type_field = "site"
    api_key_field = "handle"
    fieldset_filter = Q(kind="group")
    field_serializer_class = everything(Widget)

    def get_item_types(self):
        return Site.objects.filter(keeper=self.request.user)


class Book(dialects.UnicatViewSet):
    queryset = Chapter.objects.filter(hidden=False)
    project_field = "site"

    def get_projects(self, user):
        return user.site_set.all()

    def get_token(self, user):
        return f"token-of-{user.username}"


class WidgetFields:
    queryset = Widget.objects.filter(hidden=False)
    name_field = "caption"
    create_date_field = "born"
    update_date_field = "touched"


class Pages(WidgetFields, dialects.UmbracoDocumentViewSet):
    lookup_field = "public"
    variants_field = "texts"
    variant_culture_field = "locale"
    variant_name_field = "words"


class Files(WidgetFields, dialects.UmbracoMediaViewSet):
    pass


class Chores(dialects.ChronosTodoViewSet):
    queryset = Chore.objects.filter(hidden=False)
    serializer_class = everything(Chore)
    owner_field = "assignee"
    list_field = "site"


class PublicChores(dialects.ChronosCategoryViewSet):
    queryset = Chore.objects.all()
    owner_field = "assignee"
    lookup_field = "public"


viewsets = (Chapters, Sites, Form, Book, Pages, Files, Chores, PublicChores)
urlpatterns = [path("other/", include(dialects.dialect_urls(*viewsets)))]
