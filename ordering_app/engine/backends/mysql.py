from collections.abc import Sequence

from django.db.backends.utils import CursorWrapper
from django.db.models import Expression
from django.db.models.functions import Collate, Lower

from ordering_app.engine.backends.mysql_family import ALPHABETS, MySQLFamily


class MySQL(MySQLFamily):
    # Its collations of several levels count trailing spaces, so they need none dropped.
    weight = "WEIGHT_STRING(i)"
    # It does not see that the same window is among the selected columns.
    distinct_order = "ANY_VALUE({window})"

    def _reported(self, version: str) -> str:
        return f"LAST_INSERT_ID({version})"  # Without RETURNING, an insert can tell one number.

    def _raised(self, names: Sequence[str], cursor: CursorWrapper) -> dict[str, int]:
        return {names[0]: cursor.lastrowid} if len(names) == 1 else {}

    def alphabetical(self, text: Expression, language: str, natural: bool) -> Expression:
        alphabet = ALPHABETS.get(language, "")
        name = self._first_known(
            f"utf8mb4_{language}_0900_as_cs", f"utf8mb4_{alphabet}_ci", "utf8mb4_0900_as_cs"
        )
        text = self._as_text(text)
        if natural:
            text = self._padded(text, "$1")
        # No alphabet here heeds accents but not case. Only the older collations know that
        # Turkish pairs I with a dotless i.
        cased = "utf8mb4_turkish_ci" if language == "tr" else name
        return Collate(Lower(Collate(text, cased)), name)
