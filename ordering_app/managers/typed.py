"""The managers as type checkers see them, as ``from_queryset()`` hides its methods. Never run."""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Concatenate, Generic, ParamSpec

from django.db import models
from typing_extensions import TypeVar

from ordering_app.managers.lists import SortableQuerySet as _List
from ordering_app.managers.trees import TreeSortableQuerySet as _Tree

_Model = TypeVar("_Model", bound=models.Model, covariant=True)
_Rows = TypeVar("_Rows", bound=_List[Any], default=_List[_Model], covariant=True)
_Result = TypeVar("_Result", bound=_List[Any])
P = ParamSpec("P")
T = TypeVar("T")


def _same(method: Callable[Concatenate[Any, P], T]) -> Callable[Concatenate[Any, P], T]:
    return method


def _chained(
    method: Callable[Concatenate[Any, P], Any],
) -> Callable[Concatenate[SortableManager[Any, _Result], P], _Result]:
    """Return a method that gives the manager's queryset."""
    return method


class SortableManager(models.Manager[_Model], Generic[_Model, _Rows]):
    move = _same(_List.move)
    amove = _same(_List.amove)
    reorder = _same(_List.reorder)
    areorder = _same(_List.areorder)
    sort_by = _same(_List.sort_by)
    asort_by = _same(_List.asort_by)
    write_positions = _same(_List.write_positions)
    get_version = _same(_List.get_version)
    lock_lists = _same(_List.lock_lists)
    in_order = _chained(_List.in_order)
    with_position = _chained(_List.with_position)

    def get_queryset(self) -> _Rows: ...
    def all(self) -> _Rows: ...
    def none(self) -> _Rows: ...
    def reverse(self) -> _Rows: ...
    def using(self, alias: str | None) -> _Rows: ...
    def filter(self, *args: Any, **kwargs: Any) -> _Rows: ...
    def exclude(self, *args: Any, **kwargs: Any) -> _Rows: ...
    def annotate(self, *args: Any, **kwargs: Any) -> _Rows: ...
    def alias(self, *args: Any, **kwargs: Any) -> _Rows: ...
    def select_for_update(self, *args: Any, **kwargs: Any) -> _Rows: ...
    def order_by(self, *args: Any) -> _Rows: ...
    def distinct(self, *args: Any) -> _Rows: ...
    def only(self, *args: Any) -> _Rows: ...
    def defer(self, *args: Any) -> _Rows: ...
    def select_related(self, *args: Any) -> _Rows: ...
    def prefetch_related(self, *args: Any) -> _Rows: ...


class TreeSortableManager(SortableManager[_Model, _Tree[_Model]]):
    sort_children = _same(_Tree.sort_children)
    asort_children = _same(_Tree.asort_children)
    reorder_tree = _same(_Tree.reorder_tree)
    copy_subtrees = _same(_Tree.copy_subtrees)
    roots = _chained(_Tree.roots)
    in_tree_order = _chained(_Tree.in_tree_order)
    descendants = _chained(_Tree.descendants)
    ancestors = _chained(_Tree.ancestors)
    with_depth = _chained(_Tree.with_depth)
    with_child_count = _chained(_Tree.with_child_count)
    annotate_subtree = _chained(_Tree.annotate_subtree)

    def as_tree(self) -> list[_Model]: ...
