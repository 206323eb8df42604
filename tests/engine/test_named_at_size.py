"""Long lists in a named ordering are read along the index of its keys. Here, 3 rows are long."""

import random

import pytest
from django.db import connection
from django.db.models import Count, Window
from django.test.utils import CaptureQueriesContext

from ordering_app.editing import positions
from ordering_app.engine.keys import STEP, UNPLACED
from ordering_app.engine.reading import named_pages
from tests.databases.helpers import bulk_create
from tests.helpers import make, order
from tests.testapp.models import Page, PageOrdering, Song, SongOrdering

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def _all_lists_are_long(monkeypatch):
    monkeypatch.setattr(named_pages, "SHORT", 2)


@pytest.fixture
def party():
    """An ordering in which "hgfedc" have keys, and a and b have none that counts."""
    a, b, *_ = make(Song, "abcdefgh")
    party = SongOrdering.objects.create(name="party")
    Song.objects.sort_by("-name", ordering=party)
    SongOrdering._keys.objects.filter(row=a).delete()
    SongOrdering._keys.objects.filter(row=b).update(sort_key=UNPLACED)
    return party


def test_every_page_is_a_slice_of_the_whole_order(party):
    rows = Song.objects.in_order(party)
    for listed, names in (
        (rows, "hgfedcab"),
        (rows.exclude(name__in="gd"), "hfecab"),
        (rows.reverse(), "bacdefgh"),
        (rows.distinct(), "hgfedcab"),
    ):
        for start in range(9):
            assert "".join(row.name for row in listed[start : start + 3]) == names[start:][:3]
    assert list(rows.values_list("name", flat=True)[1:3]) == ["g", "f"]


def test_a_page_counts_the_rows_that_have_no_key(party):
    rows = Song.objects.in_order(party)
    assert [row.total for row in rows.annotate(total=Window(Count("pk")))[:2]] == [8, 8]
    assert [row.position for row in rows.with_position()[:2]] == [7, 6]
    assert [row.position for row in rows.with_position(ordering=party)[1:3]] == [1, 2]
    assert [row.position for row in rows.with_position(ordering=party)[5:9]] == [5, 6, 7]


def test_a_move_to_an_anchor_takes_one_read(party):
    h, g, _f, e, _d, c, *_ = Song.objects.in_order(party)
    with CaptureQueriesContext(connection) as queries:
        assert h.move_after(c, ordering=party)
        assert e.move_before(g, ordering=party)
    reads = [query for query in queries if query["sql"].startswith("SELECT t.")]
    assert len(reads) == 2
    assert order(Song.objects.in_order(party)) == "egfdchab"


def test_the_first_row_without_a_key_is_after_the_last_with_one(party):
    *_, c, a, b = Song.objects.in_order(party)
    assert not a.move_after(c, ordering=party)
    assert (c.get_next(ordering=party), a.get_previous(ordering=party)) == (a, c)
    assert [row.get_position(ordering=party) for row in (c, a, b)] == [5, 6, 7]
    assert b.move_after(c, ordering=party)
    assert order(Song.objects.in_order(party)) == "hgfedcba"


def test_a_stale_instance_is_up_to_date_after_a_move_in_an_ordering(party):
    a, b, *_ = Song.objects.all()
    Song.objects.move(a.pk, position=3)
    a.move_after(b, ordering=party)
    assert a.sort_key == Song.objects.get(pk=a.pk).sort_key


@pytest.mark.parametrize("seed", range(3))
def test_lists_whose_keys_are_mingled_tied_or_missing_match_plain_lists(board, other_board, seed):
    rng = random.Random(seed)
    [top] = make(Page, "t", board=board)
    homes = [(None, other_board), (top, board), (None, board)]
    given = (Page(parent=parent, board=group) for parent, group in rng.choices(homes, k=90))
    rows = [top, *bulk_create(Page, given)]
    web = PageOrdering.objects.create(name="web")
    keys = {row.pk: rng.randrange(30) * rng.choice([1, STEP]) for row in rng.sample(rows, 80)}
    PageOrdering._keys.objects.all().delete()
    PageOrdering._keys.objects.bulk_create(
        PageOrdering._keys(ordering=web, row_id=pk, sort_key=key) for pk, key in keys.items()
    )
    everything = Page.objects.in_order(web)
    assert list(everything[:5]) == list(everything.all())[:5]
    for parent, group in homes:
        listed = everything.filter(parent=parent, board=group)
        expected = list(listed.all())
        for _ in range(10):
            (row, anchor), side = rng.sample(expected, 2), rng.choice(["before", "after"])
            before = expected.copy()
            expected.remove(row)
            expected.insert(expected.index(anchor) + (side == "after"), row)
            change = Page.objects.move(row, ordering=web, **{side: anchor})
            assert (list(listed.all()), bool(change)) == (expected, expected != before)
        assert list(listed[2:6]) == expected[2:6]


@pytest.mark.parametrize("keyless", [0, 4])
@pytest.mark.parametrize("at_top", [False, True])
def test_positions_hold_among_tied_missing_and_mingled_keys(board, other_board, at_top, keyless):
    rng = random.Random(keyless)
    earlier, top, later = make(Page, "etl", board=board)
    home = {"parent": None if at_top else top, "board": board}
    beside = [(None, other_board), (earlier, board), (later, board), (top, other_board)]
    rows = bulk_create(Page, [Page(**home) for _ in range(40)])
    for parent, group in beside * 3:  # The last is a stray, as update() may leave one.
        Page.objects.filter(pk=Page.objects.create(board=group).pk).update(parent=parent)
    web = PageOrdering.objects.create(name="web")
    for key in PageOrdering._keys.objects.all():
        key.sort_key = rng.randrange(25) * STEP
        key.save()
    PageOrdering._keys.objects.filter(row__in=rng.sample(rows, keyless)).delete()
    listed = Page.objects.in_order(web).filter(**home)
    expected = list(listed.all())

    assert [row.get_position(ordering=web) for row in expected] == [*range(len(expected))]
    for page in (range(20, 25), range(len(expected) - 6, len(expected))):
        found = {expected[n].pk: n for n in page}
        assert positions.of_rows([expected[n] for n in page], web) == found
        numbered = listed.with_position(ordering=web)[page.start : page.stop]
        assert {row.pk: row.position for row in numbered} == found
    everywhere = dict(Page.objects.with_position(ordering=web).values_list("pk", "position"))
    assert positions.positions_of(Page.objects.all(), web) == everywhere
    assert positions.of_rows([top, expected[7]], web) == {
        top.pk: everywhere[top.pk],
        expected[7].pk: 7,
    }

    assert expected[3].move_under(home["parent"], ordering=web)
    assert list(listed.all()) == [*expected[:3], *expected[4:], expected[3]]
    assert not expected[3].move_under(home["parent"], ordering=web)
