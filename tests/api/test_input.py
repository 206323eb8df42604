"""Bad input is refused with its cause, and ordinary variation is accepted."""

import codecs
import json

import pytest

from tests.api.serving import accepted, refused
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Card, Item, Page, Slugged

pytestmark = pytest.mark.django_db

JSON = "application/json"
ODD = [True, 1.5, 1e300, -(10**99), "", " ", "x" * 5000, "²", [], [[1]], {}, {"a": None}, [None]]


def send(client, path, body, content_type=JSON):
    # post() would encode the body again in a declared charset.
    return client.generic("POST", f"/rows/{path}", body, content_type)


def test_no_value_in_any_field_is_a_server_error(serve, board):
    rows = make_tree(Page, "a(bc)", board=board)
    client, b = serve(Page, into_fields=["board"]), rows["b"].pk
    placed = {"name": "x", "board": board.pk}
    for path, base, names in [
        (f"{b}/move/", {}, ["before", "parent", "into"]),
        (f"{b}/move/", {"position": 0}, ["ordering"]),
        ("reorder/", {}, ["ids"]),
        ("sort/", {"field": "name"}, ["field", "direction", "language", "natural"]),
        ("", placed, ["after", "parent", "position"]),
    ]:
        for name in names:
            for value in ODD:
                status = client.post(f"/rows/{path}", {**base, name: value}).status_code
                assert status in (200, 201, 400), (path, name, value)
    for value in ODD:
        refused(client.move(rows["b"], into={"board": value}))
        refused(client.reorder([b, value]))
        refused(client.post(f"/rows/{b}/move/", value))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "required"),
        (b"null", "No data provided"),
        (b"[1]", "Expected a dictionary"),
        (b'{"ids": [1,]', "not valid JSON"),
        (b'{"ids": "1,2"}', "Expected a list"),
        (b'{"ids": [1, true]}', '"1":["Expected an id'),
        (b'{"ids": [1.5]}', "Expected an id"),
        (b'{"ids": [NaN]}', "not finite"),
        (b'{"ids": [1e999]}', "not finite"),
        (b'{"ids": [%s]}' % (b"9" * 5000), "more than 100 digits"),
        (b'{"ids": [%s]}' % (b"9" * 30), "There is no item"),
        (rb'{"ids": ["a\u0000"]}', "NUL"),
        (rb'{"\u0000": 1}', "NUL"),
        (rb'{"ids": ["\ud800"]}', "surrogate"),
        (b'{"ids": ["\xff"]}', "Byte 10 of the body is not utf-8"),
        (b'{"ids": %s1%s}' % (b"[" * 70, b"]" * 70), "nested more than 64"),
        (b"[" * 200_000, "nested more than 64"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_body_names_the_cause(serve, body, cause):
    assert cause in refused(send(serve(Item), "reorder/", body))


def test_the_parser_also_guards_create(serve):
    assert "nested" in refused(send(serve(Item), "", b"[" * 200_000))


def test_too_many_ids_are_refused_before_any_query(serve, settings, django_assert_num_queries):
    a, b, c = make(Item, "abc")
    client = serve(Item)
    with django_assert_num_queries(0):
        assert "at most 20000 ids" in refused(client.reorder(range(20_001)))
    settings.ORDERING_APP = {"MAX_IDS": 2}
    assert "at most 2 ids" in refused(client.reorder([c, b, a]))
    accepted(client.reorder([b, a]))


def test_an_oversized_body_is_refused_unread(serve, settings):
    client = serve(Item)
    response = send(client, "reorder/", b" " * 3_000_000)
    assert "larger than 2621440 bytes" in refused(response, 413)
    assert not response.wsgi_request._read_started
    settings.ORDERING_APP = {"MAX_BODY_SIZE": 20}
    refused(client.reorder(range(20)), 413)


def test_a_bad_form_names_the_cause(serve):
    form = "application/x-www-form-urlencoded"
    client, move = serve(Card, into_fields=["board"]), f"{make(Card, 'a')[0].pk}/move/"
    refused(send(client, "reorder/", "ids=1&" * 2000, form), 413)
    assert "Set Content-Type" in refused(send(client, move, '{"position": 0}', form))
    assert "nested" in refused(send(client, move, "into=" + "[" * 200_000, form))
    assert "Expected an id" in refused(send(client, move, "before=%00", form))


@pytest.mark.parametrize("charset", ["nonsense", "hex", "zlib", "punycode", "unicode_escape"])
def test_a_charset_that_is_none_is_refused(serve, charset):
    response = send(serve(Card), "sort/", b"{}", f"{JSON}; charset={charset}")
    assert "Send UTF-8" in refused(response, 415)


def test_a_nul_in_the_url_is_refused(serve):
    client = serve(Slugged)
    refused(client.post("/rows/a%00/move/", {"position": 0}), 404)
    assert "NUL" in refused(client.get("/rows/?descendants_of=a%00"))


def test_a_huge_page_size_gives_every_row(serve):
    make(Item, "ab")
    assert serve(Item).names(f"?limit={10**30}&offset=1") == "b"


@pytest.mark.parametrize(
    ("mark", "encoding", "declared"),
    [
        (codecs.BOM_UTF8, "utf-8", ""),
        (codecs.BOM_UTF8, "utf-8", "; charset=utf-8"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "; charset=utf-8"),
        (b"", "utf-16", ""),
        (b"", "utf-16-be", "; charset=UTF-16"),
        (b"", "utf-32", ""),
        (b"", "latin-1", '; charset="ISO-8859-1"'),
        (b"", "cp1252", ";charset=windows-1252"),
    ],
)
def test_a_marked_or_declared_encoding_is_read(serve, mark, encoding, declared):
    make(Slugged, "a", slug="été")
    make(Slugged, "b", slug="b")
    body = mark + '{"before": "été"}'.encode(encoding)
    accepted(send(serve(Slugged), "b/move/", body, JSON + declared))
    assert outline(Slugged) == "ba"


def test_the_bodys_charset_leaves_the_filters_intact(serve, board, other_board):
    make(Card, "ba", board=board)
    make(Card, "yx", board=other_board)
    body = json.dumps({"field": "name"}).encode("utf-16")
    accepted(send(serve(Card), f"sort/?board={board.pk}", body, f"{JSON}; charset=utf-16"))
    assert (order(board.card_set), order(other_board.card_set)) == ("ab", "yx")


def test_ids_may_be_numbers_or_text(serve):
    a, b, c = make(Item, "abc")
    accepted(serve(Item).reorder([str(c.pk), float(b.pk), a.pk]))
    assert order(Item) == "cba"
    one, two = (make(Slugged, name, slug=name)[0] for name in "12")
    accepted(serve(Slugged).move(two, before=int(one.pk)))
    assert outline(Slugged) == "21"


def test_uuids_and_choices_may_be_in_either_case(serve, board):
    a, b, c = make(Page, "abc", board=board)
    client = serve(Page)
    accepted(client.post(f"/rows/{str(c.pk).upper()}/move/", {"before": str(a.pk).upper()}))
    accepted(client.reorder([b.pk.hex, str(a.pk).upper()]))
    assert outline(Page) == "cba"
    accepted(client.sort(field="Name", direction="ASC"))
    assert outline(Page) == "abc"
