"""Builds a ``WITH RECURSIVE`` clause, one named query at a time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from itertools import count
from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper

from ordering_app._django.queries import Query, sql_of
from ordering_app.engine.types import Fragment

#: The clause for which Django is compiling a queryset, which may hold walks of its own.
_enclosing: ContextVar[WithClause | None] = ContextVar("enclosing", default=None)


class WithClause:
    """Its parts are plain strings. ``bind()`` lets one of them hold parameters."""

    #: Whether a clause that lies inside another hands its queries over to that one.
    flattens = False
    #: What keeps the database from storing the rows of a query that is read more than once.
    not_materialized = ""

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self._outer = _enclosing.get()
        # MariaDB confuses nested queries of one name, so nested clauses count together.
        self.numbers: Iterator[int] = self._outer.numbers if self._outer else count(1)
        self.queries: list[str] = []
        self._bound: list[tuple[str, Sequence[Any]]] = []

    def bind(self, sql: str, params: Sequence[Any]) -> str:
        """Return a marker for some SQL and its parameters, to use any number of times."""
        self._bound.append((sql, params))
        return f"\0{len(self._bound) - 1}\0"

    def embed(self, query: Query) -> str:
        """Have Django compile a query that will lie inside this clause, and bind it."""
        token = _enclosing.set(self)
        try:
            return self.bind(*sql_of(query, self.connection))
        finally:
            _enclosing.reset(token)

    def name(self, word: str) -> str:
        return f"_{word}{next(self.numbers)}"

    def define(self, name: str, columns: Iterable[str], query: str, *, merged: bool = False) -> str:
        """Add a query to the clause, and return its name.

        If ``merged``, each reader runs it with its own conditions, as it would a view.
        """
        how = self.not_materialized if merged else ""
        self.queries.append(f"{name} ({', '.join(columns)}) AS {how}({query})")
        return name

    def finish(self, select: str) -> Fragment:
        """Return the whole query: the clause, and then a ``SELECT`` that reads from it."""
        queries = ", ".join(self.queries)
        if queries and self._outer and self.flattens:
            self._outer.queries.append(self._outer.bind(*self.unbind(queries)))
            return self.unbind(select)
        return self.unbind(f"WITH RECURSIVE {queries} {select}" if queries else select)

    def unbind(self, text: str) -> Fragment:
        """Put what was bound back in place of its markers."""
        params: list[Any] = []

        def replace(marker: re.Match[str]) -> str:
            sql, values = self._bound[int(marker[1])]
            params.extend(values)
            return sql

        return re.sub("\0([0-9]+)\0", replace, text), params
