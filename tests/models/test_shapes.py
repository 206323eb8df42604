"""Inheritance, keys, groups and managers."""

import pytest
from django.contrib.auth.models import Permission
from django.db import connection, models
from django.template import Context, Template

from ordering_app.models import NamedOrdering, TreeSortable
from tests.factories import BoardFactory
from tests.helpers import make, make_tree, only_on, order, outline, rows_written, tables
from tests.testapp.models import (
    Card,
    ChildItem,
    Item,
    Label,
    LabelledItem,
    Memo,
    Named,
    Note,
    Profile,
    ProxyItem,
    Soft,
    Task,
)

pytestmark = pytest.mark.django_db


def test_ordering_index_and_permission_come_by_themselves():
    assert Item._meta.ordering == ["sort_key", "pk"]
    with connection.cursor() as cursor:
        indexes = connection.introspection.get_constraints(cursor, Card._meta.db_table)
    assert ["board_id", "sort_key", "id"] in [each["columns"] for each in indexes.values()]
    assert (
        Permission.objects.filter(codename__in=["reorder_item", "reorder_proxyitem"]).count() == 2
    )


def test_proxies_and_children_share_one_list():
    Label.objects.bulk_create(Label() for _ in range(9))
    kinds = (Item, ProxyItem, ChildItem, LabelledItem, LabelledItem)
    a, b, c, d, e = (make(kind, name)[0] for kind, name in zip(kinds, "abcde", strict=True))
    c.move_before(a)
    b.move_after(d)
    assert order(Item) == "cadbe"
    LabelledItem.objects.move(e.pk, before=d.pk)
    assert (order(Item), d.get_position()) == ("caedb", 3)
    assert order(LabelledItem) == "ed"
    LabelledItem.objects.sort_by("name")
    assert order(Item) == "cadeb"


def test_a_one_to_one_primary_key():
    a, b, c = (make(Profile, name, board=BoardFactory())[0] for name in "abc")
    Profile.objects.move(str(c.pk), before=a)
    Profile.objects.reorder([b.pk, a.pk])
    assert order(Profile) == "cba"


def test_text_and_boolean_groups():
    a, _b = make(Task, "ab")
    make(Task, "x", done=True)
    a.done = True
    a.save()
    assert [(row.name, row.position) for row in Task.objects.with_position()] == [
        ("b", 0),
        ("x", 0),
        ("a", 1),
    ]


@only_on("mysql")
def test_spellings_that_the_database_holds_equal_are_one_list():
    [a], [b] = make(Task, "a", lane="now"), make(Task, "b", lane="NOW")
    b.move_before(a)
    assert order(Task) == "ba"
    Task.objects.sort_by("name")
    assert order(Task) == "ab"


def test_groups_that_fill_themselves_in():
    _a, b = make(Memo, "ab")
    b.move_up()
    assert order(Memo) == "ba"


def test_a_generic_relation_as_group(board, other_board):
    a, b = make(Note, "ab", target=board)
    [x] = make(Note, "x", target=other_board)
    a.move_before(x, into={"target": other_board})
    assert order(Note.objects.filter(object_id=other_board.pk)) == "ax"
    assert (a.target, b.get_position()) == (other_board, 0)


def test_a_huge_null_group_is_appended_to_without_writing_it():
    Card.objects.bulk_create(Card() for _ in range(25))
    with connection.cursor() as cursor:
        for _ in range(13):
            cursor.execute("INSERT INTO testapp_card (name) SELECT name FROM testapp_card")
    with rows_written(Card) as written:
        [new] = make(Card, "a")
    assert (written, new.get_position()) == ([], 204_800)


def test_keys_do_not_depend_on_what_the_manager_hides():
    a, b, c, d = make(Soft, "abcd")
    Soft.objects.filter(name__in="bd").update(deleted=True)
    make(Soft, "e")
    assert order(Soft.everything) == "abcde"
    a.move_down()
    assert order(Soft) == "cae"
    with pytest.raises(Soft.DoesNotExist):
        Soft.objects.move(c, after=d)
    Soft.objects.sort_by("-name")
    assert order(Soft.everything) == "becda"
    b.move_to(-1)
    assert order(Soft.everything) == "ecdab"


def test_templates_cannot_move_rows():
    a, _b = make(Item, "ab")
    Template("{{ row.move_down }}").render(Context({"row": a}))
    assert order(Item) == "ab"


@pytest.mark.skipif(not hasattr(models, "DB_CASCADE"), reason="needs Django 6.1")
@pytest.mark.django_db(transaction=True)
def test_a_parent_may_cascade_in_the_database():
    with tables() as create:

        class Twig(TreeSortable):
            name = models.CharField(max_length=1)
            parent = models.ForeignKey("self", models.DB_CASCADE, null=True)

            class Meta:
                app_label = "testapp"

        class TwigOrdering(NamedOrdering):
            sortable = Twig

            class Meta:
                app_label = "testapp"

        create(Twig, TwigOrdering, TwigOrdering._keys)
        assert Twig.check() == TwigOrdering._keys.check() == []
        rows = make_tree(Twig, "a(b)c")
        TwigOrdering.objects.create(name="menu")
        rows["a"].delete()
        assert (outline(Twig), TwigOrdering._keys.objects.count()) == ("c", 1)


@pytest.mark.skipif(not hasattr(models, "FETCH_PEERS"), reason="needs Django 6.1")
def test_a_list_field_fetched_for_peers_is_no_change(board, other_board):
    make(Card, "abc", board=board)
    a, b, c = Card.objects.only("name").fetch_mode(models.FETCH_PEERS)
    c.board = other_board
    assert a.board_id == board.pk
    Card.objects.move(b.pk, into={"board": other_board})
    b.save()
    c.save()
    assert order(other_board.card_set) == "bc"


def test_a_proxys_neighbours_are_proxies_and_a_childs_are_whatever_is_there():
    [a], [b], [c] = make(Item, "a"), make(ProxyItem, "b"), make(ChildItem, "c")
    assert (b.get_previous(), b.get_next().pk, c.get_previous()) == (a, c.pk, b)
    found = (b.get_previous(), b.get_next(), a.get_next(), c.get_previous())
    assert [*map(type, found)] == [ProxyItem, ProxyItem, Item, Item]


@pytest.mark.django_db(transaction=True)
def test_a_group_field_that_stores_its_values_in_another_form():
    class Prefixed(models.CharField):
        def get_prep_value(self, value):
            return f"lane:{value}"

        def to_python(self, value):
            return value.removeprefix("lane:")

        def from_db_value(self, value, expression, connection):
            return self.to_python(value)

    with tables() as create:

        class Step(Named, TreeSortable):
            lane = Prefixed(max_length=20)

            order_with_respect_to = "lane"

            class Meta:
                app_label = "testapp"

        create(Step)
        make_tree(Step, "a(b)c", lane="now")
        make(Step, "x", lane="later")
        steps = Step.objects.filter(lane="now")
        steps.move(steps.get(name="c").pk, position=0)
        assert order(steps.in_tree_order()[:3]) == "cab"
        assert [row.position for row in steps.in_tree_order().with_position()] == [0, 1, 0]
