import pytest

from ordering_app.engine.backends import sqlite
from ordering_app.expressions import Alphabetical
from tests.helpers import make, only_on
from tests.testapp.models import Item

pytestmark = pytest.mark.django_db


def sorted_names(names, **options):
    make(Item, names.split())
    Item.objects.sort_by(Alphabetical("name", **options))
    return " ".join(Item.objects.values_list("name", flat=True))


@pytest.mark.parametrize("language", [None, "de", "xx", 'da"; DROP TABLE x; --', "\0"])
def test_case_and_accents_do_not_split_the_alphabet(language):
    names = sorted_names("Zypern Österreich peru Oman Ägypten albanien", language=language)
    assert names == "Ägypten albanien Oman Österreich peru Zypern"


@pytest.mark.parametrize("language", ["da", "da-DK", "DA_dk"])
def test_a_language_brings_its_alphabet(language):
    names = sorted_names("Åland Østrig Zambia Ægypten Andorra", language=language)
    assert names == "Andorra Zambia Ægypten Østrig Åland"


def test_without_a_language_a_ligature_is_its_letters():
    assert sorted_names("Åland Zambia Ægypten Afrika") == "Ægypten Afrika Åland Zambia"


@pytest.mark.parametrize(
    ("language", "names"),
    [
        ("sv", "Zon Åka Äng Öl"),
        ("es", "Nube Nuez Ñandú Oro"),
        ("tr", "Han Irmak \u0131s iğne İzmir"),
    ],
)
def test_other_alphabets(language, names):
    assert sorted_names(" ".join(reversed(names.split())), language=language) == names


def test_accents_break_a_tie():
    assert sorted_names("côte Coté cote") == "cote Coté côte"


def test_numbers_can_be_in_natural_order():
    assert sorted_names("a10 a2b a02a A1 b", natural=True) == "A1 a02a a2b a10 b"


@pytest.mark.parametrize("zero", [0x660, 0x6F0, 0x966, 0xFF10])
def test_the_digits_of_other_scripts_are_numbers_too(zero):
    digits = {ord("0") + digit: zero + digit for digit in range(10)}
    two, seven, ten = (f"x{number}".translate(digits) for number in ("2", "007", "10"))
    names = sorted_names(f"x11 {ten} {seven} x3 {two}", natural=True)
    assert names == f"{two} x3 {seven} {ten} x11"


def test_names_that_differ_in_case_keep_their_order():
    assert sorted_names("b B a A") == "a A b B"
    Item.objects.sort_by(Alphabetical("name").desc())
    assert [row.name for row in Item.objects.all()] == ["b", "B", "a", "A"]


def test_nulls_go_last():
    make(Item, "a")
    make(Item, "b", rank=10)
    make(Item, "c", rank=9)
    Item.objects.sort_by(Alphabetical("rank", natural=True))
    assert [row.name for row in Item.objects.all()] == ["c", "b", "a"]


@only_on("sqlite")
def test_without_icu_sqlite_folds_case_and_accents(monkeypatch):
    monkeypatch.setattr(sqlite.importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(sqlite, "_collator", sqlite._collator.__wrapped__)
    assert sorted_names("Zambia Østrig åland Oman", language="da") == "åland Oman Østrig Zambia"
