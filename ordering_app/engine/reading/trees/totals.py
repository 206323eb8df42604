"""Counts and sums over a node's children, or over its whole subtree."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import (
    Case,
    Count,
    Expression,
    F,
    Func,
    Lookup,
    OuterRef,
    Q,
    Subquery,
    Sum,
    When,
)
from django.db.models.expressions import Col, Star
from django.db.models.functions import Cast, Coalesce
from django.db.models.lookups import IsNull
from django.db.models.sql import Query
from django.db.models.sql.compiler import SQLCompiler
from django.db.models.sql.where import WhereNode

from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.reading.joins import Join, PairedColumn, Source
from ordering_app.engine.reading.probes import conditions, probe
from ordering_app.engine.reading.trees import relatives
from ordering_app.engine.shape import Shape, shape_of
from ordering_app.engine.storage.querysets import plain
from ordering_app.engine.types import AnyField, AnyQuerySet, Fragment


class _IsChild(Lookup):
    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        walks = walks_of(connection, shape_of(self.lhs.target.model))
        return walks.is_child(compiler.compile(self.lhs)[0], compiler.compile(self.rhs)[0]), ()


def _shown(model: type[models.Model]) -> AnyQuerySet:
    """Return the rows that a model's default manager shows, each once."""
    rows: AnyQuerySet = model._default_manager.order_by()
    query = rows.query
    if len(query.alias_map) > 1 or query.distinct or query.annotations:
        return type(rows)(model).order_by().filter(pk__in=plain(rows).values("pk"))
    return rows


def child_count(shape: Shape, among: AnyQuerySet | None = None) -> Subquery:
    """Count the children that the default manager shows, or those ``among`` plain rows."""
    rows = _shown(shape.model) if among is None else among
    is_child = _IsChild(F(shape.parent.attname), OuterRef(shape.link.attname))
    count = Func(Star(), function="COUNT", output_field=models.IntegerField())
    return Subquery(plain(rows).filter(is_child).values_list(count))


def over_subtree(model: type[models.Model], aggregate: Count | Sum) -> Expression:
    """Return an aggregate of each node and all below it."""
    if not isinstance(aggregate, Count | Sum):
        raise TypeError(f"annotate_subtree() takes Count() and Sum(), not {aggregate!r}.")
    own: Any = aggregate.copy()
    default, own.default = (0 if isinstance(own, Count) else own.default), None
    shape = shape_of(model)
    shown = _shown(shape.model)
    names = {"pk", *(field.name for field in shape.model._meta.get_fields())}
    added = {field.name for field in model._meta.get_fields()} - names
    if added & Q(own).referenced_base_fields:  # Only a child model's rows have these fields.
        shown = _shown(model._meta.concrete_model or model)
    node = {"_link": F(shape.link.attname), "_parent": F(shape.parent.attname)}
    rows = plain(shown).annotate(**node).values(*node).annotate(_value=own)
    resolved: Any = rows.query.annotations["_value"]
    kind, column = resolved.output_field, resolved.source_expressions[0]
    if isinstance(column, Col):  # NULLs add nothing, and without them the join is an inner one.
        rows.query.where.add(IsNull(column, False), "AND")
    if own.distinct:
        value = own.source_expressions[0]
        if own.filter is not None:  # Django 6 wraps the condition.
            value = Case(When(getattr(own.filter, "condition", own.filter), then=value))
        rows = plain(shown).annotate(**node, _value=value).values(*node, "_value")
    total: Expression = _Total(
        _Totals(rows.query, own.function if own.distinct else "SUM", own.distinct, kind)
    )
    if isinstance(kind, models.DurationField):  # MySQL's sum of them is a decimal.
        total = Cast(total, kind)
    if default is None:
        return total
    default = default if hasattr(default, "resolve_expression") else models.Value(default, kind)
    return Coalesce(total, default, output_field=kind)


def _is_flat(condition: Any) -> bool:
    parts = Q(*WhereNode([condition]).leaves()).flatten()
    return not any(isinstance(each, Query | relatives.Walk) for each in parts)


@dataclass(frozen=True, eq=False)
class _Totals(Source):
    """Totals the subtrees of the final query's rows, whatever it was filtered by."""

    #: Selects a node's link, its parent and a value.
    values: Any
    function: str
    distinct: bool
    kind: AnyField

    def _pairs(self, join: Join, compiler: Any) -> Fragment:
        connection, model = compiler.connection, self.values.model
        walks = walks_of(connection, shape_of(model))
        query = self.values.chain()
        # Its tables must not hide those of an outer row.
        query.change_aliases({alias: f"_v{n}" for n, alias in enumerate(query.alias_map)})
        values: AnyQuerySet = models.QuerySet(model, query)
        # Through an OuterRef, it is another query that is being compiled.
        if compiler.query.alias_map.get(join.table_alias) == join:
            rows = probe(compiler.query, connection.alias, inside=walks.reads_outer_rows).rows
            if rows.query.get_external_cols():  # One walk per outer row will do.
                rows.query.where = WhereNode(list(filter(_is_flat, conditions(rows.query.where))))
            shown = conditions(self.values.where)
            if any(each not in shown for each in conditions(rows.query.where)):
                values = relatives.related(values, rows, down=True, include_self=True)
        sql, params = values.query.get_compiler(connection=connection, elide_empty=False).as_sql()
        return walks.totals((sql, list(params)), self.function, distinct=self.distinct)

    def table(self, join: Join, compiler: Any) -> Fragment | None:
        walks = walks_of(compiler.connection, shape_of(self.values.model))
        return None if walks.looks_up else self._pairs(join, compiler)

    def value(self, join: Join, compiler: Any) -> Fragment:
        walks = walks_of(compiler.connection, shape_of(self.values.model))
        if not walks.looks_up:
            return super().value(join, compiler)
        pairs, params = self._pairs(join, compiler)
        kind = str(self.kind.db_type(compiler.connection)).partition("(")[0]
        kind = "bigint" if isinstance(self.kind, models.IntegerField) else kind
        return walks.look_up(pairs, compiler.compile(join.pk)[0], kind), params


class _Total(Expression):
    def __init__(self, source: _Totals) -> None:
        super().__init__(source.kind)
        self.source = source

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        link = F(shape_of(query.model).link.attname).resolve_expression(query)
        return _TotalColumn(query.alias_map[query.join(Join(self.source, link))])


class _TotalColumn(PairedColumn):
    @property
    def output_field(self) -> AnyField:  # type: ignore[override]
        source: Any = self.join.source
        return source.kind  # type: ignore[no-any-return]
