"""Counts of a node's children, and aggregates over its whole subtree."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Case, Expression, F, Func, Lookup, OuterRef, Q, Subquery, When
from django.db.models.functions import Cast, Coalesce

from ordering_app._django import filters, queries
from ordering_app._django.joins import Join, Paired, Source
from ordering_app._django.queries import Query, SQLCompiler, Star
from ordering_app._django.querysets import plain
from ordering_app.engine.backends.walks import totals as sql
from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.backends.walks.base import Walks
from ordering_app.engine.options import OrderOptions, options_of
from ordering_app.engine.reading.trees.ranks import embed_among, has_walk
from ordering_app.engine.types import AnyField, AnyQuerySet, Fragment

#: The aggregates whose value for a subtree follows from their values for its nodes.
Total: TypeAlias = models.Count | models.Sum | models.Min | models.Max


class _IsChild(Lookup):
    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        walks = walks_of(connection, options_of(self.lhs.target.model))
        return walks.is_child(compiler.compile(self.lhs)[0], compiler.compile(self.rhs)[0]), ()


def _shown(model: type[models.Model]) -> AnyQuerySet:
    """Return the rows that a model's default manager shows, each once."""
    rows: AnyQuerySet = model._default_manager.order_by()
    if queries.may_repeat_rows(rows.query):
        return type(rows)(model).order_by().filter(pk__in=plain(rows).values("pk"))
    return rows


def child_count(options: OrderOptions, among: AnyQuerySet | None = None) -> Subquery:
    """Count the children that the default manager shows, or those ``among`` plain rows."""
    rows = _shown(options.model) if among is None else among
    is_child = _IsChild(F(options.parent.attname), OuterRef(options.link.attname))
    count = Func(Star(), function="COUNT", output_field=models.IntegerField())
    return Subquery(plain(rows).filter(is_child).values_list(count))


def over_subtree(model: type[models.Model], aggregate: Total) -> Expression:
    """Return an aggregate of each node and all its descendants."""
    if not isinstance(aggregate, Total):
        raise TypeError(f"annotate_subtree() takes Count, Sum, Min and Max, not {aggregate!r}.")
    own: Any = aggregate.copy()
    default, own.default = (0 if isinstance(own, models.Count) else own.default), None
    options = options_of(model)
    shown = _shown(options.model)
    names = {"pk", *(field.name for field in options.model._meta.get_fields())}
    added = {field.name for field in model._meta.get_fields()} - names
    if added & Q(own).referenced_base_fields:  # Only a child model's rows have these fields.
        shown = _shown(model._meta.concrete_model or model)
    node = {"_link": F(options.link.attname), "_parent": F(options.parent.attname)}
    rows = plain(shown).annotate(**node).values(*node).annotate(_value=own)
    resolved = queries.annotations_of(rows.query)["_value"]
    kind = resolved.output_field
    queries.require_value(rows.query, resolved)  # NULLs add nothing.
    if own.distinct:
        value = own.source_expressions[0]
        if own.filter is not None:  # Django 6 wraps the condition.
            value = Case(When(getattr(own.filter, "condition", own.filter), then=value))
        rows = plain(shown).annotate(**node, _value=value).values(*node, "_value")
    # The count of a subtree is the sum of its nodes' counts.
    function = "SUM" if own.function == "COUNT" and not own.distinct else own.function
    source = _Totals(rows.query, function, own.distinct, kind)
    total: Expression = Paired(source, options.link.attname, kind)
    if isinstance(kind, models.DurationField):  # MySQL's sum of them is a decimal.
        total = Cast(total, kind)
    if default is None:
        return total
    default = default if hasattr(default, "resolve_expression") else models.Value(default, kind)
    return Coalesce(total, default, output_field=kind)


@dataclass(frozen=True, eq=False)
class _Totals(Source):
    """Totals the subtrees of the final query's rows, whatever it was filtered by."""

    #: Selects a node's link, its parent and a value.
    values: Any
    function: str
    distinct: bool
    kind: AnyField

    def clause(self, join: Join, compiler: SQLCompiler) -> Fragment:
        walks = walks_of(compiler.connection, options_of(self.values.model))
        if walks.looks_up(walks.options.link) or not join.is_read_by(compiler.query):
            return "", []
        pairs, params = walks.finish(self._pairs(walks, join, compiler.query))
        alias, column = join.names(compiler)
        return f"LEFT JOIN {walks.on(f'({pairs})', alias, 'i', column)}", params

    def value(self, join: Join, compiler: SQLCompiler) -> Fragment:
        walks = walks_of(compiler.connection, options_of(self.values.model))
        if not walks.looks_up(walks.options.link):
            return super().value(join, compiler)
        pairs, params = walks.finish(self._pairs(walks, join, compiler.query))
        return walks.look_up(pairs, join.names(compiler)[1], self.kind), params

    def _pairs(self, walks: Walks, join: Join, query: Query) -> str:
        values: AnyQuerySet = models.QuerySet(
            self.values.model, queries.with_own_aliases(self.values)
        )
        tops = self._tops(walks, query) if join.is_in(query) else None
        if tops is None:
            every = walks.embed(values.query)
            return sql.of_all_nodes(walks, every, self.function, distinct=self.distinct)
        return sql.of_some_nodes(
            walks,
            tops,
            lambda links: embed_among(walks, values, walks.options.link, links),
            self.function,
            distinct=self.distinct,
        )

    def _tops(self, walks: Walks, query: Query) -> str | None:
        """Select the rows whose totals a query needs, or return None if it may need all."""
        using, inside = walks.connection.alias, walks.reads_outer_rows
        rows = filters.candidates(query, using, inside=inside).query
        if queries.reads_outer_row(rows):  # One walk for each outer row is enough.
            rows = filters.candidates(query, using, inside=inside, without=has_walk).query
        shown = filters.conditions(self.values)
        if all(each in shown for each in filters.conditions(rows)):
            return None
        queries.select_also(rows, "_node", F(walks.options.pk.attname))
        return walks.embed(rows)
