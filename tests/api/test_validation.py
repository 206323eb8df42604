"""A valid serializer's ``save()`` raises nothing that validation could have known."""

import pytest

from tests.api.apiapp.models import Directory
from tests.api.serving import accepted, refused, serializer_for
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Card, Folder, Node, Song, SongOrdering, Topic, TopicOrdering

pytestmark = pytest.mark.django_db


def errors(model, row=None, fields="__all__", context=None, **data):
    data = {name: getattr(value, "pk", value) for name, value in data.items()}
    kind = serializer_for(model, meta={"fields": fields})
    serializer = kind(row, data, partial=row is not None, context=context or {})
    serializer.is_valid()
    return {name: str(found[0]) for name, found in serializer.errors.items()}


def test_an_anchor_must_exist_and_be_in_the_list(board, other_board):
    [a], [x] = make(Card, "a", board=board), make(Card, "x", board=other_board)
    assert "no card" in errors(Card, name="n", before=0)["before"]
    assert "another list" in errors(Card, a, after=x)["non_field_errors"]
    assert "another list" in errors(Card, name="n", board=board, after=x)["non_field_errors"]
    assert "itself" in errors(Card, a, after=a)["non_field_errors"]
    assert errors(Card, a, board=other_board, after=x) == {}


@pytest.mark.parametrize("name", ["parent", "before"])
def test_a_cycle_is_invalid(name):
    rows = make_tree(Node, "a(b(c))")
    assert "descendant" in errors(Node, rows["a"], **{name: rows["c"]})["non_field_errors"]


def test_an_ordering_must_exist():
    [a] = make(Song, "a")
    assert "no ordering named" in errors(Song, a, position=0, ordering="live")["ordering"]
    assert "no ordering named" in errors(Song, name="n", context={"ordering": "live"})["ordering"]
    live = SongOrdering.objects.create(name="live")
    assert errors(Song, a, position=0, context={"ordering": live}) == {}


def test_the_veto_is_asked_about_the_row_as_it_will_be_saved():
    make(Folder, "a")
    [pinned] = make(Folder, "b", pinned=True)
    assert "pinned" in errors(Folder, pinned, position=0)["non_field_errors"]
    assert errors(Folder, pinned, position=1) == {}
    assert errors(Folder, pinned, position=0, pinned=False) == {}
    assert (order(Folder), Folder.objects.get(name="b").pinned) == ("ab", True)


def test_a_row_may_be_unpinned_and_go_under_another_parent_at_once(serve):
    rows, [pinned] = make_tree(Folder, "a(b)"), make(Folder, "c", pinned=True)
    accepted(serve(Folder).edit(pinned, pinned=False, before=rows["b"]))
    assert outline(Folder) == "a(cb)"


def test_a_name_must_be_free_under_the_parent_that_an_anchor_implies():
    rows, [loose] = make_tree(Directory, "a(bc)"), make(Directory, "b")
    assert "exists" in errors(Directory, None, ["name"], name="b", after=rows["c"]).popitem()[1]
    assert "exists" in errors(Directory, loose, ["name"], after=rows["c"]).popitem()[1]
    assert "exists" in errors(Directory, loose, ["parent"], parent=rows["a"]).popitem()[1]
    assert errors(Directory, None, ["name"], name="d", after=rows["c"]) == {}


def test_a_view_may_still_give_a_new_row_its_group(serve, board):
    [a] = make(Topic, "a", board=board)
    TopicOrdering.objects.create(name="web", board=board)
    client = serve(
        Topic,
        serializer_class=serializer_for(Topic, meta={"fields": ["name"]}),
        perform_create=lambda view, serializer: serializer.save(board=board),
    )
    accepted(client.post("/rows/", {"name": "b", "before": a.pk}), 201)
    accepted(client.post("/rows/", {"name": "c", "position": 0, "ordering": "web"}), 201)
    assert (outline(Topic), outline(Topic, "web")) == ("bac", "cab")


def test_a_caller_who_may_not_move_does_not_hear_the_veto(serve):
    make(Folder, "a")
    [pinned] = make(Folder, "b", pinned=True)
    assert "pinned" not in refused(serve(Folder, permissions=[]).edit(pinned, position=0), 403)
