from django.db.models import Expression
from django.db.models.functions import Collate

from ordering_app.engine.backends.mysql_family import ALPHABETS, MySQLFamily


class MariaDB(MySQLFamily):
    # Further levels would follow the trailing spaces of the first.
    weight = "WEIGHT_STRING(i LEVEL 1)"

    def alphabetical(self, text: Expression, language: str, natural: bool) -> Expression:
        alphabet = ALPHABETS.get(language, "")
        name = self._first_known(
            f"uca1400_{alphabet}_as_ci",
            "uca1400_as_ci",
            f"utf8mb4_{alphabet}_ci",  # Before version 10.10.
            "utf8mb4_unicode_520_ci",
        )
        text = self._as_text(text)
        return Collate(self._padded(text, r"\1") if natural else text, name)
