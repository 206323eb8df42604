"""The viewset mixin for trees."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from django.db.models import Model
from rest_framework.decorators import action
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request
from rest_framework.response import Response

from ordering_app._django.querysets import annotation_names, gives_instances
from ordering_app.api import bodies, lookups, sort_filters, tags
from ordering_app.api.editors import RequestEditor
from ordering_app.api.nesting import levels_asked
from ordering_app.api.serializers import SortableSerializerMixin
from ordering_app.api.viewsets import SortableViewSetMixin
from ordering_app.editing import orderings, positions, reads, relatives
from ordering_app.editing.editor import Result
from ordering_app.editing.marks import NodeReading
from ordering_app.editing.sorting import ReorderTree
from ordering_app.engine.types import AnyQuerySet, Ordering

#: How often relatives are read while writers keep changing the tree. The last reading stands.
_ATTEMPTS = 3


class TreeSortableViewSetMixin(SortableViewSetMixin):
    """Nodes of a tree, in an order set by hand."""

    _is_tree = True
    _reorder_actions = {
        **SortableViewSetMixin._reorder_actions,
        "reorder": bodies.ReorderTreeBody,
        "sort_children": bodies.SortChildrenBody,
        "sort_top_level": bodies.SortChildrenBody,
    }

    @action(detail=True)
    def children(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """List the node's children."""

        def select(node: Model, rows: AnyQuerySet, ordering: Ordering) -> AnyQuerySet:
            rows = rows.filter(parent=node)
            return rows if ordering is None else orderings.in_order(rows, ordering)

        return self._list(select)

    @action(detail=True)
    def ancestors(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """List the nodes above this one, root first."""
        return self._list(lambda node, rows, _ordering: relatives.above(rows, node))

    @action(detail=True)
    def descendants(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """List the nodes below this one, depth first."""

        def select(node: Model, rows: AnyQuerySet, ordering: Ordering) -> AnyQuerySet:
            levels = levels_asked(request, self)
            return relatives.below(rows, node, levels=levels, ordering=ordering)

        return self._list(select)

    @action(detail=True, methods=["post"], url_path="sort-children")
    def sort_children(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Sort the node's children."""
        node, rows, _ordering = self._node_and_tree()
        data = self._read_body()
        below = relatives.below(rows, node).order_by()
        return self._sort(data, below if data["recursive"] else rows.filter(parent=node))

    @action(detail=False, methods=["post"], url_path="sort-children")
    def sort_top_level(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Sort the nodes that have no parent."""
        data, rows = self._read_body(), self._filtered()
        # These may only repeat what the route says.
        tops = {"top_level": ("", "true", "True", "1"), "parent": ("", "null")}
        spared = [key for key, values in tops.items() if request.query_params.get(key) in values]
        sort_filters.refuse_idle_parameters(
            self, self._filtered, spared=() if data["recursive"] else spared
        )
        return self._sort(data, rows if data["recursive"] else rows.filter(parent=None))

    def _reorder(self, editor: RequestEditor, data: Mapping[str, Any]) -> Result:
        if not data.get("tree"):
            return super()._reorder(editor, data)
        top = editor.resolve({"parent": data.get("parent")})["parent"]
        ids, parents = data["tree"]
        return ReorderTree(editor, ids, parents, top, ordering=self._ordering_name).execute()

    def _node_and_tree(self) -> tuple[Model, AnyQuerySet, Ordering]:
        """Return the node, the rows that the filters select, and the ordering."""
        with lookups.without_filters(self):  # They are meant for its relatives.
            node = self._as_instance(self.get_object())
        return node, self._filtered(), lookups.find_ordering(reads.only(node), self._ordering_name)

    def _list(self, select: Callable[[Model, AnyQuerySet, Ordering], AnyQuerySet]) -> Response:
        """Answer with a node's relatives, as they were at one moment.

        The node, the count, the page and its numbers are a statement each, so they are read again
        if a write came between them.
        """
        for _attempt in range(_ATTEMPTS):
            node, rows, ordering = self._node_and_tree()
            rows = select(node, rows, ordering)
            reading = self._reading = NodeReading(node, rows.db)
            tags.offer(self, [reading.mark] if reading.mark else [])
            page = self.paginate_queryset(self._with_positions(rows, ordering))
            data = self.get_serializer(rows if page is None else page, many=True).data
            if not reading.is_outdated():
                break
        return Response(data) if page is None else self.get_paginated_response(data)

    def _with_positions(self, rows: AnyQuerySet, ordering: Ordering) -> AnyQuerySet:
        """Have a page bring its positions along, where that costs no more than asking for them."""
        if ordering is not None or isinstance(self.paginator, CursorPagination):
            return rows
        if not (gives_instances(rows) and self._serializes_with(SortableSerializerMixin)):
            return rows
        serializer: Any = self.get_serializer_class()
        is_needed = serializer._needs_position(None, annotation_names(rows))
        return positions.annotated(rows, None) if is_needed else rows
