from __future__ import annotations

import re
from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Func, TextField
from django.db.models.expressions import Combinable
from django.utils.deconstruct import deconstructible

from ordering_app._django.queries import SQLCompiler
from ordering_app.engine.backends import backend_of


@deconstructible(path="ordering_app.expressions.Alphabetical")
class Alphabetical(Func):
    """Orders text ignoring case, with accented letters beside their base letter.

    ``language``, such as ``"da"`` or ``"da-DK"``, picks an alphabet; an unknown
    one is ignored. With ``natural``, "2" comes before "10".
    """

    arity = 1
    output_field = TextField()

    def __init__(
        self, expression: str | Combinable, *, language: str | None = None, natural: bool = False
    ) -> None:
        super().__init__(expression)
        match = re.match(r"([a-z]{2,3})(?:[-_]|$)", (language or "").lower())
        self.language = match[1] if match else ""
        self.natural = natural

    def as_sql(  # type: ignore[override]
        self, compiler: SQLCompiler, connection: BaseDatabaseWrapper
    ) -> tuple[str, Any]:
        [text] = self.get_source_expressions()
        key = backend_of(connection).alphabetical(text, self.language, self.natural)
        return compiler.compile(key)
