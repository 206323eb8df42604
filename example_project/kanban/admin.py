from django.contrib import admin

from example_project.kanban.models import Card, Column
from ordering_app.admin import SortableAdmin, SortableTabularInline


class CardInline(SortableTabularInline):
    model = Card
    extra = 1


@admin.register(Column)
class ColumnAdmin(SortableAdmin):
    inlines = [CardInline]


@admin.register(Card)
class CardAdmin(SortableAdmin):
    """The whole board: the cards of each column, in the columns' order."""

    list_display = ["title", "column"]
    list_filter = ["column"]
    ordering = ["column__sort_key", "sort_key"]
