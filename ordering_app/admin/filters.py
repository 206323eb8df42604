"""A change list's filter for the rows that lie in part of a tree."""

from __future__ import annotations

from typing import Any

from django.contrib import admin
from django.db.models import Count, Exists, OuterRef, Q
from django.http import HttpRequest

from ordering_app._django.changelist import IncorrectLookupParameters
from ordering_app.editing import outlines, reads, relatives
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet
from ordering_app.engine.values import parse_id

#: A larger tree is offered a level at a time.
_ALL_AT_ONCE = 200


class SubtreeListFilter(admin.RelatedFieldListFilter):
    """Selects the rows whose relation is the chosen node, or lies below it.

    Only the nodes that the tree's own admin shows are offered, or can be chosen.
    """

    def field_choices(self, field: Any, request: HttpRequest, model_admin: Any) -> list[Any]:
        model, site = field.related_model, model_admin.admin_site
        nodes = model._default_manager.all()
        if site.is_registered(model):
            nodes = site.get_model_admin(model).get_queryset(request)
        limits = field.get_limit_choices_to() if hasattr(field, "get_limit_choices_to") else {}
        self._nodes: AnyQuerySet = nodes.complex_filter(limits)
        self._name = field.target_field.name
        return [
            (getattr(node, field.target_field.attname), f"{outlines.INDENT * level}{node}")
            for node, level in outlines.outline(self._offered())
        ]

    def _offered(self) -> AnyQuerySet:
        nodes = self._nodes
        if not nodes.order_by()[_ALL_AT_ONCE:].exists():
            return nodes
        options = options_of(nodes.model)
        link, parent = options.link.attname, options.parent.attname
        offered = ~Exists(nodes.filter(**{link: OuterRef(parent)}))
        if self.lookup_val:
            path = relatives.above(nodes, self._chosen(), include_self=True)
            return nodes.filter(offered | Q((f"{parent}__in", path.values(link))))
        return nodes.filter(offered)

    def _chosen(self) -> AnyQuerySet:
        field = reads.field_for(self._nodes, self._name)
        ids = [parse_id(field, value) for value in self.lookup_val or ()]
        if None in ids:
            raise IncorrectLookupParameters
        return reads.among(self._nodes, ids, self._name)

    def _below(self, nodes: AnyQuerySet) -> Q:
        return Q((f"{self.field_path}__in", relatives.below(self._nodes, nodes, include_self=True)))

    def has_output(self) -> bool:
        # Django does not apply a filter that has no output, even if the address names a node.
        return bool(self.lookup_val) or super().has_output()

    def queryset(self, request: HttpRequest, queryset: AnyQuerySet) -> AnyQuerySet:
        if not self.lookup_val:
            return super().queryset(request, queryset)  # type: ignore[return-value]
        return queryset.filter(self._below(self._chosen()))

    def get_facet_counts(self, pk_attname: str, filtered_qs: AnyQuerySet) -> dict[str, Count]:
        counts = super().get_facet_counts(pk_attname, filtered_qs)
        for value, _label in self.lookup_choices:
            below = self._below(self._nodes.filter((self._name, value)))
            counts[f"{value}__c"] = Count(pk_attname, filter=below, distinct=True)
        return counts
