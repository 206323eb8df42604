"""The serializer mixin that nests a node's subtree in it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from django.db.models import F, Model
from rest_framework import serializers
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request

from ordering_app._django.querysets import annotation_names
from ordering_app.api import lookups
from ordering_app.api.errors import invalid
from ordering_app.api.serializers import AddedField, SortableSerializerMixin
from ordering_app.conf import get_setting
from ordering_app.editing import positions, reads, relatives
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet, Ordering, Pk
from ordering_app.models import Sortable

# JSON encoders and decoders recurse.
MAX_NESTING = 100


def levels_asked(request: Request | None, view: object) -> int | None:
    """Return ``?levels=``, unless the project's view reads that itself."""
    sent = getattr(request, "query_params", {}).get("levels")
    if not sent or lookups.reads_parameter(view, "levels"):
        return None
    digits = sent.strip().lstrip("0")
    if not (digits.isascii() and digits.isdecimal()):
        raise invalid("Expected a whole number from 1, which is the children.", "invalid", "levels")
    return min(int(digits[:10]), 10**9)


class ChildrenField(AddedField, serializers.ReadOnlyField):
    def get_attribute(self, instance: object) -> list[object]:
        return []  # The serializer fills it in, without recursion.


class NestedTreeSerializerMixin(SortableSerializerMixin):
    """A node with its `position`, and its subtree in `children`."""

    children = ChildrenField(
        allow_null=True,
        help_text="The children, in order. Null if there are some, past the last level shown.",
    )

    #: Each node's children, and the nodes whose children were not read, by their links.
    _children: Mapping[Pk, Sequence[Model]] = {}
    _unread: frozenset[Pk] = frozenset()
    _levels = MAX_NESTING
    #: How many nodes the answer holds so far.
    _size = 0
    _nesting = False

    def _load(self, rows: Sequence[object]) -> None:
        self._levels = self._levels_asked()
        self._fields_of: dict[Pk, dict[str, Any]] = {}
        super()._load(rows)

    def _levels_asked(self) -> int:
        levels = self.context.get("levels")
        if not (levels and isinstance(levels, int)):  # Anything else is the project's own.
            levels = levels_asked(self.context.get("request"), self.context.get("view"))
        return min(levels or MAX_NESTING, MAX_NESTING)

    def to_internal_value(self, data: Any) -> Any:
        self._levels_asked()  # A bad value must be refused before anything is saved.
        return super().to_internal_value(data)

    def _load_in(self, ordering: Ordering, rows: Sequence[Sortable]) -> None:
        self._children, self._unread, nodes = {}, frozenset(), []
        if "children" in self.fields:
            shown = self._shown(rows)
            subtrees = self._measure(shown, rows)
            self._unread = frozenset(relatives.with_children(shown, subtrees.last))
            if subtrees.size > len(rows):
                nodes = self._read(subtrees.rows, ordering)
        super()._load_in(ordering, [*rows, *nodes])

    def _measure(self, shown: AnyQuerySet, rows: Sequence[Sortable]) -> relatives.Subtrees:
        """Measure the answer before any of it is loaded, and refuse one that is too large."""
        request, limit = self.context.get("request"), get_setting("MAX_NODES")
        room = None if request is None else limit - self._size
        found = relatives.measure(shown, rows, self._levels, room, deep=self._levels == MAX_NESTING)
        if found is not None:
            self._size += found.size
            return found
        if request is None or request.method in SAFE_METHODS:
            raise _too_large(limit)
        self._levels = 0  # The write is done, so its answer must not be an error.
        links = [*map(options_of(shown.model).link_of, rows)]
        return relatives.Subtrees(len(rows), shown.none(), links)

    def _read(self, rows: AnyQuerySet, ordering: Ordering) -> list[Sortable]:
        options = options_of(self.Meta.model)
        rows = rows.annotate(_parent=F(options.parent.attname))
        if self._needs_position(ordering, annotation_names(rows)):
            rows = positions.annotated(rows, ordering)
        nodes = list(rows.order_by(reads.key_expression(options, ordering), options.pk.attname))
        children: dict[Pk, list[Model]] = {}
        for node in nodes:
            children.setdefault(vars(node)["_parent"], []).append(node)
        self._children = children
        return nodes

    def _represent(self, instance: Any) -> dict[str, Any]:
        if not isinstance(instance, Sortable) or instance._state.adding:
            return super()._represent(instance)
        if instance.pk not in self._fields_of:
            self._fields_of[instance.pk] = super()._represent(instance)
        return self._fields_of[instance.pk].copy()

    def to_representation(self, instance: Any) -> dict[str, Any]:
        if self._nesting:
            return self._represent(instance)
        top = super().to_representation(instance)
        if isinstance(instance, Sortable) and "children" in top:
            self._nesting = True
            try:
                self._nest(instance, top)
            finally:
                self._nesting = False
        return top

    def _nest(self, instance: Model, top: dict[str, Any]) -> None:
        link = options_of(self.Meta.model).link.attname
        pending = [(instance, top, 0)]
        while pending:
            node, data, depth = pending.pop()
            children = self._children.get(getattr(node, link), ())
            if depth == self._levels:
                data["children"] = None if children or getattr(node, link) in self._unread else []
                continue
            data["children"] = [self.to_representation(child) for child in children]
            pairs = zip(children, data["children"], strict=True)
            pending += [(child, shown, depth + 1) for child, shown in pairs]


def _too_large(limit: int) -> serializers.ValidationError:
    return invalid(
        f"This answer would hold more than {limit:,} nodes. Ask for less with ?levels=1 or "
        "?top_level=true, and page through a node's children/ or descendants/.",
        "too_large",
    )
