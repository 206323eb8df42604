"""A row's key, for the ORM."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import BigIntegerField, F, Func, Model
from django.db.models.expressions import Col
from django.db.models.lookups import Exact, LessThan
from django.db.models.sql import Query
from django.db.models.sql.compiler import SQLCompiler
from django.db.models.sql.constants import INNER
from django.db.models.sql.datastructures import Join
from django.db.models.sql.where import WhereNode

from ordering_app.engine.backends import backend_of
from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.shape import KEY, Shape, shape_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Ordering

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering


def key_expression(shape: Shape, ordering: Ordering) -> F | NamedKey:
    return F(KEY) if ordering is None else NamedKey(F(shape.pk.attname), ordering)


class NamedKey(Func):
    """A row's key in a named ordering, or ``UNPLACED``.

    As a subquery it fits any query. After ``join_keys()`` it reads a column, which is
    cheaper for many rows.
    """

    output_field = BigIntegerField()

    def __init__(self, pk: F, ordering: NamedOrdering) -> None:
        super().__init__(pk)
        self.ordering = ordering

    def as_sql(  # type: ignore[override]
        self, compiler: SQLCompiler, connection: BaseDatabaseWrapper
    ) -> tuple[str, Any]:
        [pk], ordering = self.get_source_expressions(), self.ordering
        join = _join_of(compiler.query, ordering)
        if join and isinstance(pk, Col) and join.parent_alias == pk.alias:
            column, _ = compiler.compile(_field(ordering, KEY).get_col(str(join.table_alias)))
            return column if join.join_type == INNER else f"COALESCE({column}, {UNPLACED})", ()
        row, params = compiler.compile(pk)
        backend = backend_of(connection)
        table = backend.quote(ordering._keys._meta.db_table)
        owner, values = backend.constant(
            ordering._meta.pk.get_db_prep_value(ordering.pk, connection)
        )
        stored = f"SELECT k.{KEY} FROM {table} k WHERE k.row_id = {row} AND k.ordering_id = {owner}"
        return f"COALESCE(({stored}), {UNPLACED})", (*params, *values)


def _field(ordering: NamedOrdering, name: str) -> AnyField:
    return cast("AnyField", ordering._keys._meta.get_field(name))


@dataclass(frozen=True)
class _ToKeys:
    """What Django's join asks of a relation. Keys have none that leads to them."""

    ordering: NamedOrdering
    pk: AnyField
    concrete = False

    @property
    def related_model(self) -> type[Model]:
        return self.ordering._keys

    def get_joining_fields(self) -> tuple[tuple[AnyField, AnyField]]:
        return ((self.pk, _field(self.ordering, "row")),)

    def get_extra_restriction(self, alias: str, related_alias: str) -> WhereNode:
        owner, key = (_field(self.ordering, name).get_col(alias) for name in ("ordering", KEY))
        conditions: list[Any] = [Exact(owner, self.ordering.pk), LessThan(key, UNPLACED)]
        return WhereNode(conditions)


def _join_of(query: Query, ordering: Ordering) -> Join | None:
    for join in query.alias_map.values():
        relation: object = getattr(join, "join_field", None)
        if isinstance(relation, _ToKeys) and relation.ordering == ordering:
            return cast("Join", join)
    return None


def join_keys(rows: AnyQuerySet, ordering: Ordering, *, keyed: bool = False) -> AnyQuerySet:
    """Return the rows, with their keys in a named ordering joined to them.

    ``keyed`` leaves out those that have no key, which come after all others. The index of
    the keys can then give the order.
    """
    if ordering is None or _join_of(rows.query, ordering):
        return rows
    rows = rows.all()
    pk: Any = F(shape_of(rows.model).pk.attname).resolve_expression(rows.query)
    relation: Any = _ToKeys(ordering, pk.target)
    rows.query.join(Join(ordering._keys._meta.db_table, pk.alias, None, INNER, relation, not keyed))
    return rows
