"""Reads and writes the keys of one model.

Most statements are written by hand. The ORM takes longer to build the queries of a move than
the database takes to run them, and it cannot express an update from a list of pairs.
In them, ``t`` is the model's table.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from django.db import IntegrityError, connections
from django.db.models import Expression, F, Q
from django.utils.translation import gettext as _

from ordering_app._django.querysets import plain
from ordering_app.engine.backends import backend_of
from ordering_app.engine.backends.base import MAX_PARAMETERS, Expected
from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.keys import PARKING
from ordering_app.engine.options import KEY, OrderOptions
from ordering_app.engine.storage import spellings
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.types import AnyField, AnyQuerySet, Fragment, ListId, Ordering, Pk, Place
from ordering_app.engine.values import is_text
from ordering_app.exceptions import InvalidMove

#: New values of some columns, by field.
Values: TypeAlias = Mapping[AnyField, object]


class BrokenConstraint(InvalidMove, IntegrityError):
    """A constraint refused a row's new place."""

    @classmethod
    def refusal(cls) -> BrokenConstraint:
        # The database's own words may quote rows that the caller cannot see.
        return cls(
            _("The row would break a constraint there, such as a unique name. Change it first.")
        )


class Stored(NamedTuple):
    """Stands for a field's value in the row that ``nearest_key()`` starts from."""

    field: AnyField


class Search(NamedTuple):
    """A search for the nearest key of a list, which is known only by a row's stored place."""

    source: Pk
    #: The list, by field. A value may be ``Stored``.
    values: Values
    #: Whether to start beside the source row, and not at an end of the list. A row that is tied
    #: with it is then found in both directions.
    beside: bool
    forward: bool
    #: The rows to pass over.
    without: Collection[Pk]


class _Names:
    """One model's quoted names and value converters on one database."""

    def __init__(self, options: OrderOptions, using: str) -> None:
        connection = connections[using]
        backend = backend_of(connection)
        fields = (options.pk, options.key, options.link, *options.list_fields)
        self.table = backend.quote(options.model._meta.db_table)
        self.columns = {field: backend.quote(field.column) for field in fields}
        self.pk, self.key, self.link, *self.lists = (self.columns[field] for field in fields)
        #: The columns of a place that follow its key.
        self.after_key = "".join(f", t.{name}" for name in (self.link, *self.lists))
        self.text_fields = [field for field in options.list_fields if is_text(field, connection)]
        self.converters = _converters(fields, using)


def _converters(fields: Sequence[AnyField | None], using: str) -> list[tuple[int, Any, Any]]:
    """Return what turns the database's values of some fields into Python's, with their indexes."""
    connection = connections[using]
    columns = {at: f.get_col(f.model._meta.db_table) for at, f in enumerate(fields) if f}
    return [
        (index, column, converter)
        for index, column in columns.items()
        for converter in (
            *connection.ops.get_db_converters(column),
            *column.get_db_converters(connection),
        )
    ]


_names = cache(_Names)


def joined(fragments: Iterable[Fragment], separator: str) -> Fragment:
    parts = list(fragments)
    return separator.join([sql for sql, _ in parts]), [v for _, params in parts for v in params]


class Store:
    """The default order of one model's rows, on one database. ``NamedStore`` is any other."""

    ordering: Ordering = None

    def __init__(self, options: OrderOptions, using: str) -> None:
        self.options = options
        self.using = using
        self.connection = connections[using]
        self.backend = backend_of(self.connection)
        self.names = _names(options, using)
        #: SQL for a row's key, and for the tables that hold the row and its key.
        self.key_sql = f"t.{self.names.key}"
        self.tables: Fragment = f"{self.names.table} t", []
        self._compared: dict[tuple[ListId, ListId], bool] = {}

    def in_ordering(self, ordering: Ordering) -> Store:
        """Return the store of the same rows in another order."""
        if ordering is self.ordering:
            return self
        if ordering is None:
            return Store(self.options, self.using)
        from ordering_app.engine.storage.named_store import NamedStore  # It imports this module.

        return NamedStore(self.options, self.using, ordering)

    def require_ordering(self) -> None:
        """Raise if this is a named ordering that has been deleted."""

    def require_covers(self, list_id: ListId) -> None:
        """Raise if this is a named ordering of another group than the list's."""

    # Querysets

    @property
    def key(self) -> F | Expression:
        return F(KEY)

    @property
    def order(self) -> list[F | Expression]:
        return [self.key, F(self.options.pk.attname)]

    def with_keys(self, rows: AnyQuerySet) -> AnyQuerySet:
        """Prepare a queryset to read ``key`` for many rows."""
        return rows

    def rows(self) -> AnyQuerySet:
        """Return every row, whatever the model's managers hide."""
        return self.options.all_rows(self.using)

    def visible(self) -> AnyQuerySet:
        """Return the rows that positions count: those that the default manager shows."""
        queryset: AnyQuerySet = self.options.model._default_manager.using(self.using)
        return queryset

    def visible_list(
        self, list_id: ListId, *, forward: bool = True, among: AnyQuerySet | None = None
    ) -> AnyQuerySet:
        lookups = self.options.lookups(list_id)
        order = self.order
        if not self.backend.null_fixes_column:
            order[:0] = (F(name) for name, value in lookups.items() if value is None)
        rows = (self.visible() if among is None else among).filter(**lookups)
        return rows.order_by(*(term if forward else term.desc() for term in order))

    def visible_past(self, place: Place, *, forward: bool) -> AnyQuerySet:
        """Return the visible rows after or before one, nearest first."""
        past = "gt" if forward else "lt"
        rows: AnyQuerySet = self.visible_list(place.list, forward=forward).alias(_key=self.key)
        return rows.filter(
            Q((f"_key__{past}e", place.key)),
            Q((f"_key__{past}", place.key)) | Q((f"{self.options.pk.attname}__{past}", place.pk)),
        )

    def having(self, pks: Collection[Pk]) -> Q:
        return having(self.options.pk, pks)

    def read(
        self, queryset: AnyQuerySet, fetch: Callable[[AnyQuerySet], list[Any] | None] | None = None
    ) -> Iterable[Place]:
        """Return the places of a queryset's rows, in its order. ``fetch`` may be quicker."""
        options = self.options
        link = [] if options.link is options.pk else [options.link.attname]
        rows = plain(queryset).values_list(
            self.key, options.pk.attname, *link, *options.list_attnames
        )
        found = (fetch and fetch(rows)) or self.with_keys(rows).iterator(5000)
        at = 1 + len(link)
        return (Place(row[1], row[0], row[at], row[at + 1 :]) for row in found)

    # Comparing lists

    def same_lists(self, lists: Iterable[ListId]) -> dict[ListId, ListId]:
        """Map each list to the first one that the database holds equal to it.

        Under a case-insensitive collation, "Todo" and "todo" are one list.
        """
        distinct = list(dict.fromkeys(lists))
        identities = distinct
        for field in self.names.text_fields:
            at = self.options.list_fields.index(field)
            first = spellings.first_equal(
                self.backend, field, {each[at]: None for each in distinct}
            )
            identities = [(*x[:at], first.get(x[at], x[at]), *x[at + 1 :]) for x in identities]
        found: dict[ListId, ListId] = {}
        return {x: found.setdefault(same, x) for x, same in zip(distinct, identities, strict=True)}

    def same_list(self, one: ListId, other: ListId) -> bool:
        if one == other or not self.names.text_fields:
            return one == other
        if (one, other) not in self._compared:
            self._compared[one, other] = self.same_lists([one, other])[other] == one
        return self._compared[one, other]

    # Parts of statements

    def prepare(self, field: AnyField, value: object) -> object:
        return field.get_db_prep_value(value, self.connection)

    def list_values(self, list_id: ListId) -> dict[AnyField, object]:
        return dict(zip(self.options.list_fields, list_id, strict=True))

    def one_of(self, pks: Collection[Pk]) -> Fragment:
        """Return the condition for the rows with these primary keys."""
        values, params = self.backend.one_of(self.options.pk, pks)
        return f"t.{self.names.pk} {values}", params

    def matching(self, values: Values) -> Fragment:
        """Return the condition that some list fields have these values."""
        where, params = ["1 = 1"], []
        for field, value in values.items():
            where.append(f"t.{self.names.columns[field]} {'IS NULL' if value is None else '= %s'}")
            if value is not None:
                params.append(self.prepare(field, value))
        return " AND ".join(where), params

    def within(self, list_id: ListId, start: Place | None, comparison: str) -> Fragment:
        """Return the condition for a list's rows, on one side of ``start`` if given."""
        where, params = self.matching(self.list_values(list_id))
        if start is not None:
            if not self.backend.seeks_pairs:
                where += f" AND {self.key_sql} {comparison[0]}= %s"
                params.append(start.key)
            where += f" AND ({self.key_sql}, t.{self.names.pk}) {comparison} (%s, %s)"
            params += [start.key, self.prepare(self.options.pk, start.pk)]
        return where, params

    def _order_by(self, values: Values, *, forward: bool) -> str:
        order = [self.key_sql, f"t.{self.names.pk}"]
        if not self.backend.null_fixes_column:
            order[:0] = (f"t.{self.names.columns[f]}" for f, v in values.items() if v is None)
        return ", ".join([name if forward else f"{name} DESC" for name in order])

    def select(self, where: Fragment, *extra: Fragment) -> Fragment:
        """Return a query for the places of some rows, each followed by the ``extra`` columns."""
        place = f"SELECT t.{self.names.pk}, {self.key_sql}{self.names.after_key}"
        columns, params = joined([(place, []), *extra], ", ")
        sql = f"{columns} FROM {self.tables[0]} WHERE {where[0]}"
        return sql, [*params, *self.tables[1], *where[1]]

    def nearest_key(self, search: Search) -> Fragment:
        """Return SQL for the key that a search finds, which is NULL at the end of the list."""
        sql, params = self._nearest_key(search)
        if not self.backend.seeks_by_outer_row:
            return sql, params
        row = f"FROM {self.names.table} s WHERE s.{self.names.pk} = %s"
        return f"(SELECT {sql} {row})", [*params, self.prepare(self.options.pk, search.source)]

    def _nearest_key(self, search: Search) -> Fragment:
        # "a = b" fails for NULL, and PostgreSQL uses no index for a comparison that allows it.
        # So each stored value that may be NULL is tried both ways, and one way finds no rows.
        stored = {f: value for f, value in search.values.items() if isinstance(value, Stored)}
        cases = []
        for nulls in product(
            *([False, True] if v.field.null else [False] for v in stored.values())
        ):
            known, parts = {f: v for f, v in search.values.items() if f not in stored}, []
            for (field, value), is_null in zip(stored.items(), nulls, strict=True):
                sql, params = self._source_value(search, value.field)
                test = f"{sql} IS NULL" if is_null else f"t.{self.names.columns[field]} = {sql}"
                parts.append((test, params))
                known |= {field: None} if is_null else {}
            if search.beside:
                sql, params = self._source_key(search)
                parts.append((f"{self.key_sql} {'>=' if search.forward else '<='} {sql}", params))
            where, params = joined([self.matching(known), self._others(search), *parts], " AND ")
            first = self._first_key(where, known, forward=search.forward)
            cases.append((f"({first})", self.tables[1] + params))
        sql, params = joined(cases, ", ")
        return f"COALESCE({sql}, NULL)", params

    def _first_key(self, where: str, values: Values, *, forward: bool) -> str:
        order = self._order_by(values, forward=forward)
        return f"SELECT {self.key_sql} FROM {self.tables[0]} WHERE {where} ORDER BY {order} LIMIT 1"

    def _others(self, search: Search) -> Fragment:
        sql, params = self.one_of([*search.without, *([search.source] if search.beside else [])])
        return f"NOT ({sql})", params

    def _source_value(self, search: Search, field: AnyField) -> Fragment:
        names = self.names
        if self.backend.seeks_by_outer_row:
            return f"s.{names.columns[field]}", []
        sql = f"(SELECT {names.columns[field]} FROM {names.table} WHERE {names.pk} = %s)"
        return sql, [self.prepare(self.options.pk, search.source)]

    def _source_key(self, search: Search) -> Fragment:
        return self._source_value(search, self.options.key)

    def walking(self, field: AnyField, values: Fragment, *, down: bool) -> Fragment:
        """Return the condition for some nodes with all their descendants, or their ancestors.

        They are the nodes whose ``field`` is among ``values``, which goes inside ``IN (...)``.
        """
        walks = walks_of(self.connection, self.options)
        start = f"{walks.column(field)} IN ({values[0]})"
        walk = walks.walk(start, down=down, single=values[0] == "%s" and not down)
        return f"t.{self.names.pk} IN (SELECT i FROM ({walk}) _q)", values[1]

    # Reading

    def convert(self, row: Sequence[Any], first: int = 0) -> tuple[Any, ...]:
        """Convert some of the columns of ``select()``, which begin with the ``first``."""
        values = list(row)
        for index, column, converter in self.names.converters:
            if 0 <= (at := index - first) < len(values):
                values[at] = converter(values[at], column, self.connection)
        return tuple(values)

    def converted(
        self, rows: Sequence[tuple[Any, ...]], fields: Sequence[AnyField | None]
    ) -> Sequence[tuple[Any, ...]]:
        """Convert rows that hold any of the model's fields."""
        if not (rows and (converters := _converters(fields, self.using))):
            return rows
        columns: list[Sequence[Any]] = list(zip(*rows, strict=True))
        for index, column, converter in converters:
            columns[index] = [converter(each, column, self.connection) for each in columns[index]]
        return list(zip(*columns, strict=True))

    def pk_from_db(self, value: object) -> Pk:
        pk: Pk = self.convert([value])[0]
        return pk

    def as_places(self, rows: Iterable[Sequence[Any]]) -> list[Place]:
        """Return the places with which the rows of ``select()`` begin."""
        if self.names.converters:
            rows = map(self.convert, rows)
        end = 3 + len(self.names.lists)
        return [Place(row[0], row[1], row[2], tuple(row[3:end])) for row in rows]

    def find(self, where: Fragment) -> list[Place]:
        return self.as_places(self.backend.fetch(*self.select(where)))

    def places(self, pks: Collection[Pk]) -> list[Place]:
        pks = list(pks)
        parts = (self.find(self.one_of(pks[part])) for part in self.backend.parts(pks))
        return [place for part in parts for place in part]

    def walk(self, field: AnyField, values: Collection[Pk], *, down: bool) -> list[Place]:
        """Return the nodes whose ``field`` has these values, and all below or above them."""
        return self.find(self.walking(field, self.backend.among(field, values), down=down))

    def scan(
        self, list_id: ListId, start: Place | None, *, forward: bool, limit: int
    ) -> list[Place]:
        """Return the rows past ``start``, or from an end of the list, nearest first."""
        where, params = self.within(list_id, start, ">" if forward else "<")
        order = self._order_by(self.list_values(list_id), forward=forward)
        return self.find((f"{where} ORDER BY {order} LIMIT %s", [*params, limit]))

    # Writing

    def write(self, keys: Mapping[Pk, int], lists: Mapping[Pk, ListId] | None = None) -> None:
        """Give rows new keys, and some of those rows new lists."""
        lists = lists or {}
        if len(keys) == 1:
            [(pk, key)] = keys.items()
            values = self.list_values(lists[pk]) if lists else {}
            self.update({pk: {self.options.key: key, **values}})
            return
        if not keys:
            return
        if self.options.unique_sets(self.options.key):
            # A unique constraint is checked row by row, so the old keys must get out of the way.
            self.backend.assign(self.options.key, {pk: PARKING + n for n, pk in enumerate(keys)})
        self.update({pk: self.list_values(list_id) for pk, list_id in lists.items()})
        self.backend.assign(self.options.key, keys)

    def update(self, rows: Mapping[Pk, Values]) -> None:
        """Give each row its own values of the same few columns. Many rows may share theirs."""
        alike: dict[tuple[object, ...], list[Pk]] = {}
        for pk, values in rows.items():
            alike.setdefault(tuple(values.values()), []).append(pk)
        batch: list[tuple[list[Pk], Values]] = []
        size = 0
        for pks in alike.values():
            for part in self.backend.parts(pks):
                if batch and size + len(pks) > MAX_PARAMETERS:
                    self._update(batch)
                    batch, size = [], 0
                batch.append((pks[part], rows[pks[0]]))
                size += len(pks)
        if batch:
            self._update(batch)

    def _update(self, batch: Sequence[tuple[list[Pk], Values]]) -> None:
        names, backend = self.names, self.backend

        def by_row(choices: Sequence[Fragment], otherwise: str) -> Fragment:
            if len(batch) == 1:
                return choices[0]
            rows = (backend.one_of(self.options.pk, pks) for pks, _values in batch)
            cases = (
                (f"WHEN {names.pk} {test[0]} THEN {choice[0]}", test[1] + choice[1])
                for test, choice in zip(rows, choices, strict=True)
            )
            return joined([("CASE", []), *cases, (f"ELSE {otherwise} END", [])], " ")

        assignments, tests = [], []
        for field in batch[0][1]:
            column = backend.quote(field.column)
            new = [self.prepare(field, values[field]) for _pks, values in batch]
            sql, params = by_row([("%s", [value]) for value in new], column)
            assignments.append((f"{column} = {sql}", params))
            equal = [
                (f"{column} IS NULL", []) if v is None else (f"{column} = %s", [v]) for v in new
            ]
            tests.append(by_row(equal, "1 = 1"))
        pks = [pk for some, _values in batch for pk in some]
        among, given = backend.one_of(self.options.pk, pks)
        where, (sql, params) = f"WHERE {names.pk} {among}", joined(assignments, ", ")
        expected = Expected((f"{names.table} {where}", given), len(pks), joined(tests, " AND "))
        try:
            backend.write((f"UPDATE {names.table} SET {sql} {where}", params + given), expected)
        except IntegrityError as error:
            raise BrokenConstraint.refusal() from error
