"""Our own API, on the example's models."""

from django.db.models import QuerySet
from django.urls import path
from drf_spectacular.utils import extend_schema
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView
from rest_framework import routers, serializers, viewsets
from rest_framework.exceptions import ParseError
from rest_framework.permissions import DjangoModelPermissions
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework_simplejwt.serializers import TokenObtainPairSerializer
from rest_framework_simplejwt.views import TokenObtainPairView

from example_project.catalog.models import Project, Record
from example_project.cms.models import Document, Media
from example_project.kanban.models import Card, Column
from example_project.music.models import Playlist, Song
from example_project.shop.models import Product
from example_project.todos.models import TodoList
from ordering_app.api import (
    NestedTreeSerializerMixin,
    SortableFilterSet,
    SortableSerializerMixin,
    SortableViewSetMixin,
    TreeSortableFilterSet,
    TreeSortableViewSetMixin,
    UndoViewSetMixin,
)


class ProductSerializer(SortableSerializerMixin, serializers.ModelSerializer[Product]):
    class Meta:
        model = Product
        fields = "__all__"


class ProductViewSet(SortableViewSetMixin, viewsets.ModelViewSet[Product]):
    """One list."""

    queryset = Product.objects.all()
    serializer_class = ProductSerializer
    permission_classes = [DjangoModelPermissions]
    filterset_fields = ["in_stock"]
    sort_fields = ["name", "price"]


class ColumnSerializer(SortableSerializerMixin, serializers.ModelSerializer[Column]):
    class Meta:
        model = Column
        fields = ["id", "name"]


class ColumnViewSet(UndoViewSetMixin, SortableViewSetMixin, viewsets.ModelViewSet[Column]):
    """The columns of a kanban board."""

    queryset = Column.objects.all()
    serializer_class = ColumnSerializer
    permission_classes = [DjangoModelPermissions]


class CardSerializer(SortableSerializerMixin, serializers.ModelSerializer[Card]):
    class Meta:
        model = Card
        fields = ["id", "column", "title"]


class CardFilter(SortableFilterSet):
    class Meta:
        model = Card


class CardViewSet(UndoViewSetMixin, SortableViewSetMixin, viewsets.ModelViewSet[Card]):
    """A list for each column, with cards that move between them."""

    queryset = Card.objects.all()
    serializer_class = CardSerializer
    permission_classes = [DjangoModelPermissions]
    filterset_class = CardFilter
    into_fields = ["column"]


class DocumentSerializer(SortableSerializerMixin, serializers.ModelSerializer[Document]):
    class Meta:
        model = Document
        fields = ["id", "parent", "name", "code", "created", "updated", "depth", "child_count"]


class DocumentFilter(TreeSortableFilterSet):
    class Meta:
        model = Document
        fields = ["code"]


class DocumentViewSet(TreeSortableViewSetMixin, viewsets.ModelViewSet[Document]):
    """A tree that loads lazily: `?top_level=true`, then each node's `children/`."""

    queryset = Document.objects.all()
    serializer_class = DocumentSerializer
    permission_classes = [DjangoModelPermissions]
    filterset_class = DocumentFilter
    sort_fields = ["name", "code", "created", "updated"]


class MediaSerializer(NestedTreeSerializerMixin, serializers.ModelSerializer[Media]):
    class Meta:
        model = Media
        fields = ["id", "parent", "name"]


class MediaFilter(TreeSortableFilterSet):
    class Meta:
        model = Media


class MediaViewSet(TreeSortableViewSetMixin, viewsets.ReadOnlyModelViewSet[Media]):
    """A nested tree: `?top_level=true` gives all of it."""

    queryset = Media.objects.all()
    serializer_class = MediaSerializer
    filterset_class = MediaFilter
    sort_fields = ["name"]


class OwnProjectField(serializers.PrimaryKeyRelatedField[Project]):
    def get_queryset(self) -> QuerySet[Project]:
        return Project.objects.filter(members__user=self.context["request"].user)


class RecordSerializer(SortableSerializerMixin, serializers.ModelSerializer[Record]):
    project = OwnProjectField()

    class Meta:
        model = Record
        fields = ["id", "project", "parent", "name"]


class RecordFilter(TreeSortableFilterSet):
    class Meta:
        model = Record


class RecordViewSet(UndoViewSetMixin, TreeSortableViewSetMixin, viewsets.ModelViewSet[Record]):
    """A tree for each of the caller's projects, with named orderings."""

    queryset = Record.objects.all()
    serializer_class = RecordSerializer
    permission_classes = [DjangoModelPermissions]
    filterset_class = RecordFilter
    sort_fields = ["name"]
    into_fields = ["project"]

    def get_queryset(self) -> QuerySet[Record]:
        return super().get_queryset().filter(project__members__user=self.request.user.pk)


class TodoListSerializer(SortableSerializerMixin, serializers.ModelSerializer[TodoList]):
    user = serializers.HiddenField(default=serializers.CurrentUserDefault())

    class Meta:
        model = TodoList
        fields = ["id", "user", "name"]


class TodoListViewSet(SortableViewSetMixin, viewsets.ModelViewSet[TodoList]):
    """A list for each user, who needs no permission to order it."""

    queryset = TodoList.objects.all()
    serializer_class = TodoListSerializer
    sort_fields = ["name"]

    def get_queryset(self) -> QuerySet[TodoList]:
        return super().get_queryset().filter(user=self.request.user.pk)

    def has_reorder_permission(
        self, request: Request, rows: QuerySet[TodoList], *, changes_list: bool
    ) -> bool:
        return True


class SongSerializer(serializers.ModelSerializer[Song]):
    class Meta:
        model = Song
        fields = ["id", "title", "composer"]


class SongViewSet(viewsets.ReadOnlyModelViewSet[Song]):
    """What a playlist can hold."""

    queryset = Song.objects.all()
    serializer_class = SongSerializer


class PlaylistSerializer(serializers.ModelSerializer[Playlist]):
    songs = serializers.PrimaryKeyRelatedField(
        many=True,
        queryset=Song.objects.all(),
        pk_field=serializers.IntegerField(min_value=1, max_value=2**63 - 1),
    )

    class Meta:
        model = Playlist
        fields = ["id", "name", "songs"]

    def validate_songs(self, songs: list[Song]) -> list[Song] | set[Song]:
        # The browsable API's select box has no order, and a set leaves the stored one alone.
        return set(songs) if hasattr(self.initial_data, "getlist") else songs


class PlaylistViewSet(viewsets.ModelViewSet[Playlist]):
    """An ordered many-to-many: `songs` is read and written in order."""

    queryset = Playlist.objects.prefetch_related("songs")
    serializer_class = PlaylistSerializer
    permission_classes = [DjangoModelPermissions]


@extend_schema(responses={200: TokenObtainPairSerializer, 400: dict, 401: dict})
class TokenView(TokenObtainPairView):
    """Exchange a username and a password for a bearer token."""

    def handle_exception(self, exc: Exception) -> Response:
        # DRF's own parser lets this through.
        if isinstance(exc, RecursionError):
            exc = ParseError("The body is nested too deeply.")
        return super().handle_exception(exc)


router = routers.DefaultRouter()
router.register("products", ProductViewSet)
router.register("columns", ColumnViewSet)
router.register("cards", CardViewSet)
router.register("documents", DocumentViewSet)
router.register("media", MediaViewSet)
router.register("records", RecordViewSet)
router.register("todo-lists", TodoListViewSet)
router.register("playlists", PlaylistViewSet)
router.register("songs", SongViewSet)

urlpatterns = [
    path("token/", TokenView.as_view()),
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", SpectacularSwaggerView.as_view(url_name="schema"), name="api-docs"),
    *router.urls,
]
