from typing import Any

from django.contrib import admin
from django.db.models import OuterRef, Subquery
from django.db.models.functions import Coalesce
from django.http import HttpRequest

from example_project.cms.models import Document, Gallery, Media, Variant
from ordering_app.admin import SortableRelationsAdminMixin, TreeSortableAdmin


class VariantInline(admin.TabularInline):  # type: ignore[type-arg]
    model = Variant
    extra = 0


@admin.register(Document)
class DocumentAdmin(TreeSortableAdmin):
    list_display = ["name", "code", "updated"]
    readonly_fields = ["path"]
    list_filter = ["depth"]
    search_fields = ["name", "code"]
    inlines = [VariantInline]
    sort_fields = ["name", "code", "created", "updated"]
    sort_languages = [("en-US", "English"), ("da-DK", "Danish"), ("de-DE", "German")]

    def get_sort_expression(self, request: HttpRequest, field: str, language: str | None) -> Any:
        if field == "name" and language:
            variant = Variant.objects.filter(document=OuterRef("pk"), culture=language)
            return Coalesce(Subquery(variant.values("name")), "name")
        return super().get_sort_expression(request, field, language)


@admin.register(Media)
class MediaAdmin(TreeSortableAdmin):
    search_fields = ["name"]


@admin.register(Gallery)
class GalleryAdmin(SortableRelationsAdminMixin, admin.ModelAdmin):  # type: ignore[type-arg]
    sortable_relations = ["items"]
    autocomplete_fields = ["page"]
