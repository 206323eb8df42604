"""A user's file. ``make lint`` has Pyright and mypy check it, with no plugin.

Both report an ignore comment that is not needed, so each such line must be rejected.
"""

from typing import ClassVar, assert_type

from django.db import models

from ordering_app.managers import SortableManager, SortableQuerySet, TreeSortableQuerySet
from ordering_app.models import Change, Sortable, TreeSortable


class Page(TreeSortable):
    pass


class LiveManager(SortableManager["Song"]):
    def get_queryset(self) -> SortableQuerySet["Song"]:
        return super().get_queryset().filter(deleted=False)


class Song(Sortable):
    live: ClassVar[LiveManager] = LiveManager()


def accepted(page: Page, song: Song) -> None:
    assert_type(Page.objects.move(page, before=3), Change)
    assert_type(Page.objects.move([page, "4"], parent=None, ordering="web").undo(), Change)
    assert_type(Page.objects.filter(pk=1).sort_by("name", models.F("pk").desc()), Change)
    assert_type(Page.objects.sort_children(page, "name", recursive=True), Change)
    assert_type(Page.objects.roots().get(), Page)
    assert_type(Page.objects.all(), TreeSortableQuerySet[Page])
    assert_type(Page.objects.with_position().in_tree_order().first(), Page | None)
    assert_type(Page.objects.get_version(), str)
    assert_type(page.descendants().get(), Page)
    assert_type(page.move_before(page.ancestors()[0]), Change)
    assert_type(Page.objects.descendants(levels=2).ancestors(of=page).get(), Page)
    assert_type(Page.objects.with_depth().with_child_count().as_tree(), list[Page])
    assert_type(Page.objects.annotate_subtree(n=models.Count("pk")).get(), Page)
    assert_type(Page.objects.in_tree_order(2, ["name"], name="level").get(), Page)
    assert_type(Page.objects.as_tree(), list[Page])
    assert_type(page.siblings().get().get_depth(), int)
    assert_type(page.is_descendant_of(3), bool)
    assert_type(Song.live.in_order().get(), Song)
    assert_type(song.get_next(), Song | None)


async def awaited(page: Page) -> None:
    assert_type(await Page.objects.amove(page, position=0), Change)


def rejected(page: Page) -> None:
    page.move_before(3.5)  # type: ignore[arg-type]
    page.move_to("first")  # type: ignore[arg-type]
    Page.objects.move(page, befor=1)  # type: ignore[call-arg]
    Page.objects.roots(ordering=1)  # type: ignore[arg-type]
    Page.objects.descendants(levels="all")  # type: ignore[arg-type]
    Song.objects.roots()  # type: ignore[attr-defined]
