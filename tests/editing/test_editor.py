"""Each step of a change happens once, and what was found before the lock is confirmed."""

from functools import update_wrapper

import pytest
from django.contrib.admin.models import LogEntry
from django.db import connection
from django.test.utils import CaptureQueriesContext

from ordering_app.editing.editor import Editor
from ordering_app.editing.moving import MoveRows
from tests.api.serving import Client, accepted, mounted, viewset_for
from tests.editing.doorapp.models import Machine, Part
from tests.editing.routes import AS_ROW, AS_SORTED_PARENT, START
from tests.factories import UserFactory
from tests.helpers import make, only_on, order, outline
from tests.testapp.models import Card, Item


@only_on("postgresql")
@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("model", [Item, Card])
def test_a_move_over_http_takes_ten_statements(model, django_assert_num_queries):
    a, b, c = make(model, "abc")
    client = Client(UserFactory(is_superuser=True))
    with mounted(viewset_for(model)):
        client.move(b, before=a)  # Django reads the content type once.
        # The row, the anchor; BEGIN, lock, read, write, history, COMMIT; the tag, the position.
        with django_assert_num_queries(10):
            answer = accepted(client.move(c, before=a))
    assert (order(model), answer["position"], LogEntry.objects.count()) == ("bca", 1, 2)


@pytest.mark.parametrize("route", AS_ROW)
def test_each_route_locks_its_list_once(world, route):
    with CaptureQueriesContext(connection) as queries:
        assert AS_ROW[route](world, "a")[0] < 300
    statements = [each["sql"] for each in queries if "-deletes" not in each["sql"]]  # A counter.
    assert sum(sql.startswith("INSERT") and "listversion" in sql for sql in statements) == 1


@pytest.mark.parametrize("route", ["admin", "baasix", "umbraco move", "unicat"])
def test_a_move_loads_each_row_once(world, route, monkeypatch):
    names, from_db = [], Part.from_db.__func__

    def count(cls, *args, **kwargs):
        row = from_db(cls, *args, **kwargs)
        names.append(row.name)
        return row

    monkeypatch.setattr(Part, "from_db", classmethod(count))
    assert AS_ROW[route](world, "a")[0] == 200
    assert len(names) == len(set(names)) == 2


@pytest.mark.parametrize("name", "ab", ids=["row", "anchor"])
def test_a_row_that_leaves_the_view_before_the_lock_is_missing(world, name):
    editor = Editor(world.machine.part_set.all(), None, None)
    a, b = editor.find(world["a"], world["b"])
    other = Machine.objects.create(owner=world.machine.owner)
    Part.objects.move(world[name], into={"machine": other})
    before = world.stored()
    with pytest.raises(Part.DoesNotExist):
        MoveRows(editor, [a], after=b).execute()
    assert world.stored() == before


def test_a_change_of_list_is_judged_by_the_stored_places(world):
    asked = []
    editor = Editor(Part.objects.all(), None, lambda rows, new: asked.append((order(rows), new)))
    a, b = editor.find(world["a"], world["b"])
    Part.objects.move(world["b"], parent=world["Q"])
    MoveRows(editor, [a], after=b).execute()
    assert asked == [("a", False), ("a", True)]


@pytest.mark.parametrize("decorated", [False, True])
def test_a_sort_in_the_admin_asks_about_each_row(world, monkeypatch, decorated):
    from tests.editing.doorapp.urls import PartAdmin

    def all_but_b(self, request, obj=None):
        return str(obj) != "b"

    if decorated:
        update_wrapper(all_but_b, PartAdmin.has_reorder_permission)
    monkeypatch.setattr(PartAdmin, "has_reorder_permission", all_but_b)
    data = {"field": "name", "direction": "desc", "_sort": "1", "recursive": "on"}
    for selected in ([], [world["P"]]):
        data["_selected_action"] = selected
        assert world.client.post("/admin/doorapp/part/ordering/sort/", data).status_code == 403
    assert outline(Part) == START
    assert AS_SORTED_PARENT["admin"](world, "Z")[0] == 200
