import itertools

import pytest
from django.contrib.admin.models import LogEntry
from django.db import connection
from django.test import Client

from tests.admin.helpers import fail_locks, history, move
from tests.factories import UserFactory
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Card, Folder, Item, Node, Page, PageOrdering, Slugged, Soft

pytestmark = pytest.mark.usefixtures("editor")


def test_a_drop_is_saved_and_leaves_one_entry_by_its_user(client, serve, editor):
    a, b, c = make(Item, "abc")
    answer = move(client, serve(Item), [a], after=b, shown=[a, b, c]).json()
    assert order(Item) == "bac"
    assert answer["positions"] == {str(b.pk): 0, str(a.pk): 1, str(c.pk): 2}
    assert history() == [("a", "Moved “a” to position 2.")]
    assert LogEntry.objects.get().user == editor


def test_a_drop_that_changes_nothing_leaves_no_entry(client, serve):
    a, b = make(Item, "ab")
    assert move(client, serve(Item), [a], before=b).json()["undo"] is None
    assert history() == []


def test_six_rows_sent_to_a_last_page_of_five_are_the_last_six(client, serve):
    rows = make(Item, "abcdefghijklmno")
    answer = move(client, serve(Item, list_per_page=10), rows[:6], position=10).json()
    assert order(Item) == "ghijklmnoabcdef"
    assert answer["message"] == "Moved 6 items to position 10."


def test_text_keys_are_opaque(client, serve):
    a, b, c = (
        make(Slugged, n, slug=s)[0] for n, s in zip("abc", ["x/y", "_5F ", "1,0"], strict=True)
    )
    url = serve(Slugged)
    move(client, url, [a], after=b)
    answer = move(client, url, [c], parent=b).json()
    assert outline(Slugged) == "b(c)a"
    move(client, url, undo=answer["undo"])
    assert outline(Slugged) == "bac"


def test_every_block_move_can_be_undone(client, serve):
    rows = make(Item, "abcd")
    url = serve(Item)
    for block in itertools.combinations(rows, 2):
        undo = move(client, url, block, position=1).json()["undo"]
        if order(Item) != "abcd":
            assert move(client, url, undo=undo).status_code == 200
        assert order(Item) == "abcd"


def test_undo_returns_rows_to_their_parents_in_every_ordering(client, serve, board):
    nodes = make_tree(Page, "a(bcd)e(fg)", board=board)
    web = PageOrdering.objects.create(name="Web")
    nodes["d"].move_to(0, ordering=web)
    url = serve(Page)
    block = [nodes[name] for name in "bdf"]
    answer = move(client, url, block, after=nodes["g"], ordering=web).json()
    assert outline(Page, web) == "a(c)e(gbdf)"
    assert answer["message"] == "Moved 3 pages to position 2 in “e”. Ordering: Web."
    move(client, url, undo=answer["undo"], ordering=web)
    assert (outline(Page), outline(Page, web)) == ("a(bcd)e(fg)", "a(dbc)e(fg)")
    assert [message for _, message in history()][1:] == ["Undid the last move. Ordering: Web."]


def test_undo_never_overwrites_a_later_move(client, serve):
    a, b, _c = make(Item, "abc")
    url = serve(Item)
    undo = move(client, url, [a], position=-1).json()["undo"]
    b.move_to(-1)
    assert move(client, url, undo=undo).json() == {"error": "The order has been changed since."}
    assert order(Item) == "cab"


def test_undo_is_for_the_user_who_moved(client, serve):
    a, _b = make(Item, "ab")
    url = serve(Item)
    undo = move(client, url, [a], position=-1).json()["undo"]
    client.force_login(UserFactory(is_superuser=True))
    assert move(client, url, undo=undo).status_code == 400
    assert order(Item) == "ba"


def test_rows_that_the_default_manager_hides_can_be_moved(client, serve):
    [a], [b] = make(Soft, "a"), make(Soft, "b", deleted=True)
    url = serve(Soft, get_queryset=lambda self, request: Soft.everything.all())
    assert move(client, url, [b], before=a, shown=[a, b]).json()["positions"] == {str(a.pk): 0}
    assert order(Soft.everything) == "ba"


def test_a_drop_never_mixes_lists(client, serve, board, other_board):
    [a], [b] = make(Card, "a", board=board), make(Card, "b", board=other_board)
    assert move(client, serve(Card), [a], after=b).status_code == 409
    assert order(board.card_set) == "a"


@pytest.mark.parametrize(("under", "status"), [("a", 409), ("", 409), ("b", 200)])
def test_a_drop_must_know_its_anchors_parent(client, serve, under, status):
    nodes = make_tree(Node, "a(y)b(x)")
    shown = nodes.get(under, "")
    assert (
        move(client, serve(Node), [nodes["y"]], after=nodes["x"], under=shown).status_code == status
    )
    assert outline(Node) == ("ab(xy)" if status == 200 else "a(y)b(x)")


def test_an_anchor_that_leaves_just_before_the_lock_is_refused_too(client, serve):
    nodes = make_tree(Node, "a(yx)b")

    def interfere(self, request, obj=None):
        if obj:  # The rows have been read by now.
            Node.objects.filter(name="x").update(parent=nodes["b"])
        return True

    url = serve(Node, has_reorder_permission=interfere)
    answer = move(client, url, [nodes["y"]], after=nodes["x"], under=nodes["a"]).json()
    assert answer == {"error": "The order has been changed since."}
    assert outline(Node) == "a(y)b(x)"


def test_nodes_under_a_hidden_parent_move_among_themselves(client, serve):
    nodes = make_tree(Node, "h(ab)")
    url = serve(Node, get_queryset=lambda self, request: Node.objects.exclude(name="h"))
    move(client, url, [nodes["a"]], after=nodes["b"], under="")
    assert outline(Node) == "h(ba)"


def test_the_children_of_another_hidden_parent_are_called_another_list(client, serve):
    nodes = make_tree(Node, "g(a)h(b)")
    url = serve(Node, get_queryset=lambda self, request: Node.objects.exclude(name__in="gh"))
    answer = move(client, url, [nodes["a"]], after=nodes["b"], under="")
    assert (answer.json(), outline(Node)) == ({"error": "That is another list."}, "g(a)h(b)")


def test_names_of_the_other_direction_are_isolated(client, serve):
    a, b = make(Item, ["אב", "b"])
    message = move(client, serve(Item), [a], after=b).json()["message"]
    assert message == "Moved “\u2068אב\u2069” to position 2."


def test_a_cycle_and_a_veto_are_refused_with_their_reasons(client, serve):
    nodes = make_tree(Folder, "a(b)")
    [file] = make(Folder, "f", is_file=True)
    url = serve(Folder)
    assert "under itself" in move(client, url, [nodes["a"]], parent=nodes["b"]).json()["error"]
    assert move(client, url, [nodes["b"]], parent=file).json()["error"] == "A file holds nothing."
    assert (outline(Folder), history()) == ("a(b)f", [])


def test_a_conflict_is_explained(client, serve):
    a, b = make(Item, "ab")
    with connection.execute_wrapper(fail_locks):
        response = move(client, serve(Item), [a], after=b)
    assert response.status_code == 409
    assert "Try again in a moment" in response.json()["error"]


def test_view_and_reorder_permissions_reorder_but_do_not_edit(client, serve, log_in):
    nodes = make_tree(Node, "a(b)c")
    url = serve(Node)
    log_in("view_node", "reorder_node")
    assert move(client, url, [nodes["c"]], before=nodes["a"]).status_code == 200
    assert move(client, url, [nodes["c"]], parent=nodes["a"]).status_code == 403
    assert move(client, url, [nodes["c"]], before=nodes["b"]).status_code == 403
    assert client.post(f"{url}{nodes['c'].pk}/change/", {"name": "x"}).status_code == 403
    assert outline(Node) == "ca(b)"


@pytest.mark.parametrize(
    ("permissions", "status"),
    [([], 403), (["view_item"], 403), (["reorder_item"], 403), (["change_item"], 200)],
)
def test_moving_needs_to_see_and_to_reorder(client, serve, log_in, permissions, status):
    a, b = make(Item, "ab")
    log_in(*permissions)
    assert move(client, serve(Item), [a], after=b).status_code == status
    assert order(Item) == ("ba" if status == 200 else "ab")


def test_permission_is_asked_for_each_moved_row(client, serve):
    a, b, c = make(Item, "abc")
    url = serve(Item, has_reorder_permission=lambda self, request, obj=None: obj != b)
    assert move(client, url, [a, b], after=c).status_code == 403
    assert order(Item) == "abc"


def test_a_read_only_parent_cannot_be_changed_by_dragging(client, serve):
    a, b = make(Node, "ab")
    assert move(client, serve(Node, readonly_fields=["parent"]), [a], parent=b).status_code == 403


def test_rows_anchors_and_parents_outside_the_queryset_do_not_exist(client, serve):
    nodes = make_tree(Node, "ah(b)")
    a, hidden = nodes["a"], nodes["h"]
    url = serve(Node, get_queryset=lambda self, request: Node.objects.exclude(name="h"))
    assert move(client, url, [hidden], before=a).status_code == 404
    assert move(client, url, [a], after=hidden).status_code == 404
    assert move(client, url, [a], parent=hidden).status_code == 404
    assert move(client, url, [a], after=nodes["b"]).status_code == 409
    assert move(client, url, [a], position=0, shown=[hidden]).json()["positions"] == {}
    assert outline(Node) == "ah(b)"


def test_only_a_post_with_a_csrf_token_moves(client, serve, editor):
    a, b = make(Item, "ab")
    url = serve(Item)
    query = {"rows": f'["{a.pk}"]', "after": b.pk}
    assert client.get(f"{url}ordering/move/", query).status_code == 405
    strict = Client(enforce_csrf_checks=True)
    strict.force_login(editor)
    assert move(strict, url, [a], after=b).status_code == 403
    assert order(Item) == "ab"


def test_bad_input_is_refused(client, serve):
    a, b = make(Item, "ab")
    url = serve(Item)
    rows = f'["{a.pk}"]'
    for data in (
        {},
        {"rows": rows},
        {"rows": rows, "before": b.pk, "after": b.pk},
        {"rows": rows, "position": "1e999"},
        {"rows": rows, "position": "9" * 30},
        {"rows": rows, "after": "\0"},
        {"rows": rows, "after": "9" * 30},
        {"rows": rows, "parent": b.pk},
        {"rows": rows, "after": b.pk, "ordering": "1"},
        {"rows": rows, "after": b.pk, "shown": "{}1"},
        {"rows": f'["{a.pk}", "{a.pk}"]', "after": b.pk},
        {"undo": "made:up"},
        {"redo": "9" * 30},
        {"undo": "1", "redo": "1"},
        {"rows": rows, "before": b.pk, "position": 0},
        *({"rows": rows, "into": bad} for bad in ("[1]", "1", "{}", '{"a": 1}', "{", "[" * 5000)),
        *(
            {"rows": bad, "after": b.pk}
            for bad in ("[]", "{}", "1", "[[]]", '["\\u0000"]', '["\\ud800"]', "[" * 5000)
        ),
    ):
        response = client.post(f"{url}ordering/move/", data)
        assert response.status_code in (400, 404, 409), data
        assert response.json()["error"]
    assert order(Item) == "ab"
