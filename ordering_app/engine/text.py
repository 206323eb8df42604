import re
import unicodedata
from typing import Any

#: What no database stores: NUL, and half a surrogate pair.
UNSTORABLE = re.compile("[\0\ud800-\udfff]")

# Letters that Unicode does not decompose, with the letters they sort beside.
_LETTERS = str.maketrans(
    {"æ": "ae", "œ": "oe", "ø": "o", "đ": "d", "ð": "d", "ł": "l", "ħ": "h", "\u0131": "i"}
)


def fold(value: Any) -> Any:
    """Drop case, accents and trailing spaces from text. Other values pass through."""
    if not isinstance(value, str):
        return value
    if value.isascii():
        return value.lower().rstrip(" ")
    letters = unicodedata.normalize("NFKD", value.casefold()).translate(_LETTERS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).rstrip(" ")
