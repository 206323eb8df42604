"""Text that a column holds equal is one list, with one lock and one version."""

from functools import partial
from io import StringIO

import pytest
from django.core.management import call_command
from django.db import connection, models, transaction
from django.db.backends.signals import connection_created

from ordering_app.engine.options import options_of
from ordering_app.engine.repair import diagnosis
from ordering_app.engine.storage.store import Store
from ordering_app.engine.storage.versions import lock_name
from ordering_app.engine.writing.sorting import arrange
from ordering_app.exceptions import StaleOrder
from ordering_app.expressions import Alphabetical
from ordering_app.models import Sortable, TreeSortable
from ordering_app.models.versions import ListVersion
from tests.databases.helpers import execute, options
from tests.helpers import in_threads, make, only_on, order, stored_keys, tables
from tests.testapp.models import Task

pytestmark = pytest.mark.django_db(transaction=True)

# A collation, and two spellings that are equal under it alone.
CASES = {
    "mysql": [
        ("utf8mb4_general_ci", "🍎", "🍌"),
        ("utf8mb4_danish_ci", "aa", "å"),
        ("latin1_swedish_ci", "y", "ü"),
        ("utf8mb4_bin", "a", "a "),
    ],
    "postgresql": [("no_dashes", "to-do", "todo")],
    "sqlite": [("no_dashes", "to-do", "todo"), ("nocase", "Todo", "todo")],
}[connection.vendor]


def ignore_dashes(connection, **kwargs):
    def compare(*texts):
        one, other = (text.replace("-", "") for text in texts)
        return (one > other) - (one < other)

    connection.connection.create_collation("no_dashes", compare)


@pytest.fixture
def collations():
    if connection.vendor == "postgresql":
        execute(
            "CREATE COLLATION IF NOT EXISTS no_dashes "
            "(provider = icu, locale = 'und-u-ka-shifted', deterministic = false)"
        )
    elif connection.vendor == "sqlite":
        connection.ensure_connection()
        ignore_dashes(connection)
        connection_created.connect(ignore_dashes)
    yield
    connection_created.disconnect(ignore_dashes)


@pytest.fixture(params=CASES, ids=lambda case: case[0])
def lanes(request, collations):
    """A model whose lists go by a text, and two spellings of one list."""
    collation, *spellings = request.param
    with tables() as create:

        class Lane(Sortable):
            name = models.CharField(max_length=20, db_collation=collation)
            lane = models.CharField(max_length=20, db_collation=collation)

            order_with_respect_to = "lane"

            class Meta:
                app_label = "testapp"

        create(Lane)
        yield Lane, *spellings


def append_at_once(model, *spellings):
    assert not in_threads(*(partial(make, model, "x" * 20, lane=each) for each in spellings))
    assert len(set(stored_keys(model).values())) == 40


def test_writers_of_two_spellings_leave_no_tie(lanes):
    append_at_once(*lanes)


@only_on("mysql")
def test_they_leave_none_under_repeatable_read():
    with options(isolation_level="repeatable read"):
        append_at_once(Task, "a", "A")


def test_rows_of_two_spellings_move_and_sort_as_one_list(lanes):
    model, one, other = lanes
    given = zip("dcbax", [one, other, other, one, "elsewhere"], strict=True)
    model.objects.bulk_create(model(name=name, lane=lane) for name, lane in given)
    rows = model.objects.filter(lane=one)
    d, c, b, a = rows
    assert len({row.sort_key for row in (d, c, b, a)}) == 4
    a.move_before(c)
    assert order(rows) == "dacb"
    rows.reorder([b, a, d, c])
    assert order(rows) == "badc"
    model.objects.sort_by("name")
    assert order(rows) == "abcd"
    assert not diagnosis.bad_lists(Store(options_of(model), "default"), print)


def test_a_version_follows_the_writes_of_every_spelling(lanes):
    model, one, other = lanes
    [a], [b] = make(model, "a", lane=one), make(model, "b", lane=other)
    version = model.objects.filter(name="a").get_version()
    assert model.objects.filter(name="b").get_version() == version
    assert model.objects.move(b, position=0, if_version=version)
    with pytest.raises(StaleOrder):
        model.objects.move(a, position=0, if_version=version)
    a.delete()
    unused = diagnosis.leftover_locks(Store(options_of(model), "default"))
    assert lock_name(options_of(model), (one,)) not in unused


def test_each_spelling_still_takes_the_lock_that_older_servers_take(lanes):
    model, *spellings = lanes
    for lane in spellings * 2:
        lock = ListVersion.objects.filter(name=lock_name(options_of(model), (lane,)))
        before = sum(row.version for row in lock.all())
        make(model, "a", lane=lane)
        assert lock.get().version == before + 1


@only_on("postgresql", "mysql")
def test_other_texts_do_not_wait(lanes):
    model, one, _other = lanes
    with transaction.atomic():
        make(model, "a", lane=one)
        assert not in_threads(partial(make, model, "b", lane="elsewhere"))


def test_a_natural_sort_works_under_any_collation(lanes):
    model, one, _other = lanes
    make(model, ["a10", "a2", "a1"], lane=one)
    model.objects.sort_by(Alphabetical("name", natural=True))
    assert order(model) == "a1a2a10"


@only_on("mysql")
def test_checkorder_keeps_an_alias_until_its_list_is_empty():
    make(Task, "a", lane="kept")
    kept = set(ListVersion.objects.values_list())
    make(Task, "b", lane="gone")[0].delete()
    call_command("checkorder", "--fix", stdout=StringIO())
    assert (set(ListVersion.objects.values_list()), len(kept)) == (kept, 2)


def test_nodes_of_two_spellings_are_arranged_under_a_new_parent(collations):
    collation, one, other = CASES[-1]
    with tables() as create:

        class Branch(TreeSortable):
            name = models.CharField(max_length=20)
            lane = models.CharField(max_length=20, db_collation=collation)

            order_with_respect_to = "lane"

            class Meta:
                app_label = "testapp"

        create(Branch)
        b, top, c = make(Branch, "btc", lane=other)
        make(Branch, "a", lane=one, parent=top)
        parents = {b.pk: top.pk, c.pk: top.pk}
        change = arrange(Branch.objects.all(), {b.pk: 1, c.pk: 2}, parents=parents).run()
        assert list(top.children.values_list("name", "lane")) == [
            *zip("abc", [one, other, other], strict=True)
        ]
        assert [each["parent_id"] for each in change.lists] == [top.pk, None]
        assert not diagnosis.bad_lists(Store(options_of(Branch), "default"), print)
