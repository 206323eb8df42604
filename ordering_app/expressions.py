"""An expression that compares text as people do."""

from __future__ import annotations

import importlib
import importlib.util
import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from django.db import connections
from django.db.models import Func, TextField, Value
from django.db.models.functions import Cast, Collate, Lower

from ordering_app.engine import sql
from ordering_app.engine.text import fold

__all__ = ["Alphabetical"]

_DIGITS = 20
_MARIADB_ALPHABETS = {
    "cs": "czech",
    "eo": "esperanto",
    "es": "spanish",
    "et": "estonian",
    "fa": "persian",
    "hr": "croatian",
    "hu": "hungarian",
    "is": "icelandic",
    "lt": "lithuanian",
    "lv": "latvian",
    "pl": "polish",
    "ro": "romanian",
    "si": "sinhala",
    "sk": "slovak",
    "sl": "slovenian",
    "tr": "turkish",
    "vi": "vietnamese",
    **dict.fromkeys(["da", "nb", "nn", "no"], "danish"),
    **dict.fromkeys(["fi", "sv"], "swedish"),
}


class Alphabetical(Func):
    """Orders text ignoring case, with accented letters beside their base letter.

    ``language``, such as ``"da"`` or ``"da-DK"``, picks an alphabet; an unknown
    one is ignored. With ``natural``, "2" comes before "10".
    """

    arity = 1
    output_field = TextField()

    def __init__(
        self, expression: Any, *, language: str | None = None, natural: bool = False
    ) -> None:
        super().__init__(expression)
        match = re.match(r"([a-z]{2,3})(?:[-_]|$)", (language or "").lower())
        self.language = match[1] if match else ""
        self.natural = natural

    def _text(self, backreference: str, *flags: Value) -> Any:
        text: Any = Cast(self.get_source_expressions()[0], TextField())
        if self.natural:
            # Pad every number with zeros, then trim the padding to one width.
            for pattern, padding in (("([0-9]+)", "0" * _DIGITS), (f"0*([0-9]{{{_DIGITS},}})", "")):
                parts = (text, Value(pattern), Value(padding + backreference), *flags)
                text = Func(*parts, function="REGEXP_REPLACE", output_field=TextField())
        return text

    def as_postgresql(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        known = _collations(connection.alias)
        name = next((n for n in (f"{self.language}-x-icu", "und-x-icu") if n in known), "default")
        return compiler.compile(Lower(Collate(self._text(r"\1", Value("g")), name)))

    def as_mysql(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        alphabet = _MARIADB_ALPHABETS.get(self.language, "")
        wanted = (f"uca1400_{alphabet}_as_ci", "uca1400_as_ci", f"utf8mb4_{alphabet}_ci")
        name = next((n for n in wanted if n in _collations(connection.alias)), "utf8mb4_unicode_ci")
        return compiler.compile(Collate(self._text(r"\1"), name))

    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        connection.ensure_connection()
        raw = connection.connection
        # SQLite refuses to replace a function while a query is being read.
        if getattr(connection, "_ordering_app_functions", None) is not raw:
            raw.create_function("ordering_app_alphabetical", 3, _sort_key, deterministic=True)
            connection._ordering_app_functions = raw
        parts = (*self.get_source_expressions(), Value(self.language), Value(self.natural))
        return compiler.compile(
            Func(*parts, function="ordering_app_alphabetical", output_field=TextField())
        )


@cache
def _collations(using: str) -> frozenset[str]:
    return sql.collation_names(connections[using])


@lru_cache(maxsize=64)
def _collator(language: str) -> Callable[[str], Any]:
    if importlib.util.find_spec("icu") is None:
        return lambda text: f"{fold(text)}\x01{text.casefold()}"
    icu = importlib.import_module("icu")
    collator = icu.Collator.createInstance(icu.Locale(language))
    collator.setStrength(icu.Collator.SECONDARY)
    key: Callable[[str], Any] = collator.getSortKey
    return key


def _sort_key(value: Any, language: str, natural: bool) -> Any:
    if value is None:
        return None
    text = str(value)
    if natural:
        text = re.sub("[0-9]+", lambda number: number[0].lstrip("0").zfill(_DIGITS), text)
    return _collator(language)(text)
