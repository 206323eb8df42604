"""The viewset mixin for trees."""

from __future__ import annotations

from typing import Any

from django.db.models import Model
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ordering_app.api import bodies, lookups, sort_filters
from ordering_app.api.nesting import levels_asked
from ordering_app.api.viewsets import SortableViewSetMixin
from ordering_app.editing import AnyQuerySet, Ordering, orderings, reads, relatives


class TreeSortableViewSetMixin(SortableViewSetMixin):
    """Nodes of a tree, in an order set by hand."""

    _is_tree = True
    _reorder_actions = {
        **SortableViewSetMixin._reorder_actions,
        "sort_children": bodies.SortChildrenBody,
        "sort_top_level": bodies.SortChildrenBody,
    }

    @action(detail=True)
    def children(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """List the node's children."""
        node, rows, ordering = self._node_and_tree()
        rows = rows.filter(parent=node)
        return self._list(node, rows if ordering is None else orderings.in_order(rows, ordering))

    @action(detail=True)
    def ancestors(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """List the nodes above this one, root first."""
        node, rows, _ordering = self._node_and_tree()
        return self._list(node, relatives.above(rows, node))

    @action(detail=True)
    def descendants(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """List the nodes below this one, depth first."""
        node, rows, ordering = self._node_and_tree()
        levels = levels_asked(request, self)
        return self._list(node, relatives.below(rows, node, levels=levels, ordering=ordering))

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

    def _node_and_tree(self) -> tuple[Model, AnyQuerySet, Ordering]:
        """Return the node, the rows that the filters select, and the ordering."""
        with lookups.without_filters(self):  # They are meant for its relatives.
            node = self._as_instance(self.get_object())
        return node, self._filtered(), lookups.find_ordering(reads.only(node), self._ordering_name)

    def _list(self, node: Model, rows: AnyQuerySet) -> Response:
        self._begin_reading(reads.only(node))
        page = self.paginate_queryset(rows)
        data = self.get_serializer(rows if page is None else page, many=True).data
        return Response(data) if page is None else self.get_paginated_response(data)
