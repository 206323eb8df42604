from django.contrib import admin
from django.db.models import Q
from django.urls import path
from rest_framework import routers, serializers, viewsets

from ordering_app import api
from ordering_app.admin import SortableAdmin, SortableTabularInline, TreeSortableAdmin
from ordering_app.api import dialects
from tests.release.project.shop.models import Board, Card, Entry, Page, Record, Slot, Task, Todo


class CardInline(SortableTabularInline):
    model = Card


admin.site.register(Board, inlines=[CardInline])
admin.site.register(Card, SortableAdmin, sort_fields=["name"], sort_languages=[("da", "Danish")])
admin.site.register(Slot, SortableAdmin)
admin.site.register([Page, Record], TreeSortableAdmin)


class CardSerializer(api.SortableSerializerMixin, serializers.ModelSerializer):
    class Meta:
        model = Card
        fields = ["id", "board", "name", "position"]


class CardFilter(api.SortableFilterSet):
    class Meta:
        model = Card


class Cards(api.SortableViewSetMixin, viewsets.ModelViewSet):
    queryset = Card.objects.all()
    serializer_class = CardSerializer
    filterset_class = CardFilter
    sort_fields = ["name"]
    into_fields = ["board"]

    def has_reorder_permission(self, request, rows, *, changes_list):
        return True


class TaskSerializer(api.SortableSerializerMixin, serializers.ModelSerializer):
    class Meta:
        model = Task
        fields = ["id", "name"]


class TaskFilter(api.SortableFilterSet):
    class Meta:
        model = Task


class Tasks(api.SortableViewSetMixin, viewsets.ModelViewSet):
    queryset = Task.objects.all()
    serializer_class = TaskSerializer
    filterset_class = TaskFilter


class RecordSerializer(api.NestedTreeSerializerMixin, serializers.ModelSerializer):
    class Meta:
        model = Record
        fields = ["id", "parent", "name"]


class RecordFilter(api.TreeSortableFilterSet):
    class Meta:
        model = Record


class Records(api.TreeSortableViewSetMixin, viewsets.ModelViewSet):
    queryset = Record.objects.all()
    serializer_class = RecordSerializer
    filterset_class = RecordFilter
    sort_fields = ["name"]


class Baasix(dialects.BaasixViewSet):
    collection = "cards"
    queryset = Card.objects.filter(board=1)


class Todos(dialects.ChronosTodoViewSet):
    queryset = Todo.objects.all()


class Categories(dialects.ChronosCategoryViewSet):
    queryset = Todo.objects.all()


class Schema(dialects.DatoCMSViewSet):
    queryset = Entry.objects.all()
    item_type_field = "board"
    fieldset_filter = Q(is_fieldset=True)


class Documents(dialects.UmbracoDocumentViewSet):
    queryset = Page.objects.all()
    update_date_field = "created"


class Media(dialects.UmbracoMediaViewSet):
    queryset = Page.objects.all()
    update_date_field = "created"


class Unicat(dialects.UnicatViewSet):
    queryset = Record.objects.all()
    project_field = "board"

    def get_projects(self, user):
        return Board.objects.all()

    def get_token(self, user):
        return "token"

    def get_key_owner(self, project, api_key):
        return Todo.objects.first().user


router = routers.SimpleRouter()
router.register("cards", Cards)
router.register("tasks", Tasks)
router.register("records", Records)
urlpatterns = [
    path("admin/", admin.site.urls),
    *router.urls,
    *dialects.dialect_urls(Baasix, Todos, Categories, Schema, Documents, Media, Unicat),
]
