"""A row's key, for the ORM."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import BigIntegerField, F, Func
from django.db.models.lookups import Exact, LessThan

from ordering_app._django import extra_tables
from ordering_app._django.queries import SQLCompiler
from ordering_app.engine.backends import backend_of
from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.options import KEY, OrderOptions, options_of
from ordering_app.engine.types import AnyQuerySet, Ordering

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering


def key_expression(options: OrderOptions, ordering: Ordering) -> F | NamedKey:
    return F(KEY) if ordering is None else NamedKey(F(options.pk.attname), ordering)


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
        key = _field(ordering, KEY)
        if found := extra_tables.joined_column(compiler.query, _to_keys(ordering), pk, key):
            column, is_inner = compiler.compile(found[0])[0], found[1]
            return column if is_inner else f"COALESCE({column}, {UNPLACED})", ()
        row, params = compiler.compile(pk)
        backend = backend_of(connection)
        table = backend.quote(ordering._keys._meta.db_table)
        owner, values = backend.constant(
            ordering._meta.pk.get_db_prep_value(ordering.pk, connection)
        )
        stored = f"SELECT k.{KEY} FROM {table} k WHERE k.row_id = {row} AND k.ordering_id = {owner}"
        return f"COALESCE(({stored}), {UNPLACED})", (*params, *values)


def _field(ordering: NamedOrdering, name: str) -> Any:
    return ordering._keys._meta.get_field(name)


def _to_keys(ordering: NamedOrdering) -> extra_tables.Relation:
    owner, key = _field(ordering, "ordering"), _field(ordering, KEY)
    tests = (Exact, owner, ordering.pk), (LessThan, key, UNPLACED)
    return extra_tables.Relation(options_of(ordering.sortable).pk, _field(ordering, "row"), tests)


def join_keys(rows: AnyQuerySet, ordering: Ordering, *, keyed: bool = False) -> AnyQuerySet:
    """Return the rows, with their keys in a named ordering joined to them.

    ``keyed`` leaves out those that have no key, which come after all others. The index of
    the keys can then give the order.
    """
    return rows if ordering is None else extra_tables.join(rows, _to_keys(ordering), inner=keyed)
