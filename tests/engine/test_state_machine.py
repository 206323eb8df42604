"""Holds every operation against plain Python lists."""

import pytest
from django.db import transaction
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from ordering_app.engine import keys
from ordering_app.engine.options import options_of
from ordering_app.engine.repair import fixes
from ordering_app.engine.storage.store import Store
from ordering_app.engine.writing import sorting
from ordering_app.exceptions import CycleError
from tests.columns.columnapp.models import Manual, ManualOrdering
from tests.columns.helpers import assert_columns_are_right
from tests.databases.helpers import bulk_create
from tests.factories import BoardFactory
from tests.testapp.models import Node, Page, PageOrdering, Strict

ORDERINGS = {Page: PageOrdering, Manual: ManualOrdering}

data = st.data()
has_rows = precondition(lambda self: self.rows)


class Machine(RuleBasedStateMachine):
    """``self.orders[ordering][board, parent]`` is the list of primary keys expected."""

    model = None

    def __init__(self):
        super().__init__()
        self.atomic = transaction.atomic()
        self.atomic.__enter__()
        self.objects = self.model.objects
        self.is_tree = hasattr(self.model, "parent")
        grouped = self.model.order_with_respect_to
        self.boards = [BoardFactory().pk, BoardFactory().pk] if grouped else [None]
        self.orders = {None: {}}
        self.rows = {}  # Instances, left to go stale on purpose.

    def teardown(self):
        transaction.set_rollback(True)
        self.atomic.__exit__(None, None, None)

    def home(self, pk):
        return next(home for home, pks in self.orders[None].items() if pk in pks)

    def children(self, pk, ordering=None):
        return self.orders[ordering].get((self.home(pk)[0], pk), [])

    def subtree(self, pk, ordering=None):
        below = (self.subtree(child, ordering) for child in self.children(pk, ordering))
        return [pk, *(node for nodes in below for node in nodes)]

    def pick_row(self, data):
        return data.draw(st.sampled_from(list(self.rows)))

    def pick_home(self, data):
        homes = [(board, None) for board in self.boards]
        homes += [(self.home(pk)[0], pk) for pk in self.rows if self.is_tree]
        return data.draw(st.sampled_from(homes))

    def pick_ordering(self, data):
        return data.draw(st.sampled_from(list(self.orders)))

    def fields(self, home):
        fields = {} if home[0] is None else {"board_id": home[0]}
        return fields | ({"parent_id": home[1]} if self.is_tree else {})

    def expect_new(self, row, home):
        self.rows[row.pk] = row
        for lists in self.orders.values():
            lists.setdefault(home, []).append(row.pk)

    def expect_arrival(self, block, target):
        for pk in block:
            source = self.home(pk)
            if source == target:
                continue
            nodes = self.subtree(pk)
            for lists in self.orders.values():
                for node in nodes:
                    lists[target[0], node] = lists.pop((source[0], node), [])
                lists[source].remove(pk)
                lists.setdefault(target, []).append(pk)

    def is_cycle(self, block, target):
        return any(target[1] in self.subtree(pk) for pk in block)

    @initialize(data=data)
    def start(self, data):
        for _ in range(2):
            self.bulk_create(data)

    @rule(data=data)
    def create(self, data):
        home = self.pick_home(data)
        name = data.draw(st.sampled_from("abc"))
        self.expect_new(self.objects.create(name=name, **self.fields(home)), home)

    @rule(data=data)
    def bulk_create(self, data):
        homes = [self.pick_home(data) for _ in range(4)]
        rows = [self.model(name=n, **self.fields(h)) for n, h in zip("caba", homes, strict=True)]
        for row, home in zip(bulk_create(self.model, rows), homes, strict=True):
            self.expect_new(row, home)

    @precondition(lambda self: self.model in ORDERINGS and len(self.orders) < 3)
    @rule()
    def create_ordering(self):
        name = ORDERINGS[self.model].objects.create(name=str(len(self.orders))).name
        self.orders[name] = {home: list(pks) for home, pks in self.orders[None].items()}

    @has_rows
    @rule(data=data, how=st.sampled_from(["before", "after", "position", "end"]))
    def move(self, data, how):
        source = self.home(self.pick_row(data))
        siblings = st.sampled_from(self.orders[None][source])
        block = data.draw(st.lists(siblings, min_size=1, max_size=3, unique=True))
        target = source if data.draw(st.booleans()) else self.pick_home(data)
        ordering = self.pick_ordering(data)
        others = [pk for pk in self.orders[ordering].get(target, []) if pk not in block]
        where = {"ordering": ordering}
        if target[0] is not None:
            where["into"] = {"board": target[0]}
        if self.is_tree:
            where["parent"] = target[1]
        index = len(others)
        if how == "position":
            where["position"] = position = data.draw(st.integers(-6, 6))
            index = position if position >= 0 else max(len(others) + 1 + position, 0)
        elif how != "end" and others:
            where[how] = data.draw(st.sampled_from(others))
            index = others.index(where[how]) + (how == "after")
        rows = [self.rows[pk] for pk in block] if data.draw(st.booleans()) else block
        if self.is_cycle(block, target):
            with pytest.raises(CycleError):
                self.objects.move(rows, **where)
            return
        expected = others[:index] + block + others[index:]
        changed = expected != self.orders[ordering].get(target)
        assert bool(self.objects.move(rows, **where)) == changed
        self.expect_arrival(block, target)
        self.orders[ordering][target] = expected

    @has_rows
    @rule(data=data, step=st.sampled_from([-1, 1]))
    def step(self, data, step):
        pk, ordering = self.pick_row(data), self.pick_ordering(data)
        (self.rows[pk].move_up if step < 0 else self.rows[pk].move_down)(ordering=ordering)
        pks = self.orders[ordering][self.home(pk)]
        index = max(pks.index(pk) + step, 0)
        pks.remove(pk)
        pks.insert(index, pk)

    @has_rows
    @rule(data=data)
    def save_elsewhere(self, data):
        pk, target = self.pick_row(data), self.pick_home(data)
        row = self.objects.get(pk=pk)
        for name, value in self.fields(target).items():
            setattr(row, name, value)
        if self.is_cycle([pk], target):
            with pytest.raises(CycleError):
                row.save()
        else:
            row.save()
            self.expect_arrival([pk], target)

    @has_rows
    @rule(data=data)
    def save_stale(self, data):
        self.rows[self.pick_row(data)].save()

    @precondition(lambda self: self.model is Manual and self.rows)
    @rule(data=data, name=st.sampled_from("abc"))
    def rename(self, data, name):
        row = self.rows[self.pick_row(data)]
        row.name = name
        row.save()

    @has_rows
    @rule(data=data)
    def reorder(self, data):
        ordering = self.pick_ordering(data)
        pks = self.orders[ordering][self.home(self.pick_row(data))]
        ids = data.draw(st.lists(st.sampled_from(list(pks)), unique=True))
        self.objects.reorder([str(pk) for pk in ids], ordering=ordering)
        wanted = iter(ids)
        pks[:] = [next(wanted) if pk in ids else pk for pk in pks]

    @has_rows
    @rule(data=data)
    def arrange(self, data):
        ordering = self.pick_ordering(data)
        pks = self.orders[ordering][self.home(self.pick_row(data))]
        count = data.draw(st.integers(1, len(pks)))
        rows = data.draw(st.permutations(list(pks)))[:count]
        asked = dict(zip(rows, data.draw(st.permutations(range(len(pks)))), strict=False))
        sorting.arrange(self.objects.all(), asked, ordering=ordering).run()
        rest = iter([pk for pk in pks if pk not in asked])
        at = {position: pk for pk, position in asked.items()}
        pks[:] = [at[index] if index in at else next(rest) for index in range(len(pks))]

    @rule(data=data, descending=st.booleans(), skip=st.sampled_from("bx"))
    def sort_by(self, data, descending, skip):
        ordering = self.pick_ordering(data)
        self.objects.exclude(name=skip).sort_by("-" * descending + "name", ordering=ordering)
        for pks in self.orders[ordering].values():
            ids = [pk for pk in pks if self.rows[pk].name != skip]
            wanted = iter(sorted(ids, key=lambda pk: self.rows[pk].name, reverse=descending))
            pks[:] = [next(wanted) if pk in ids else pk for pk in pks]

    @precondition(lambda self: self.is_tree and self.rows)
    @rule(data=data, recursive=st.booleans())
    def sort_children(self, data, recursive):
        pk, ordering = self.pick_row(data), self.pick_ordering(data)
        self.objects.sort_children(pk, "name", recursive=recursive, ordering=ordering)
        for node in self.subtree(pk) if recursive else [pk]:
            self.children(node, ordering).sort(key=lambda pk: self.rows[pk].name)

    @has_rows
    @rule(data=data)
    def delete(self, data):
        pk = self.pick_row(data)
        gone = self.subtree(pk)
        self.objects.filter(pk=pk).delete()
        self.rows = {pk: row for pk, row in self.rows.items() if pk not in gone}
        for lists in self.orders.values():
            for pks in lists.values():
                pks[:] = [pk for pk in pks if pk not in gone]

    @precondition(lambda self: self.model is not Strict)
    @rule(key=st.sampled_from([0, -keys.LIMIT, keys.LIMIT - 1, keys.UNPLACED]))
    def tie_every_key(self, key):
        self.objects.update(sort_key=key)
        by_pk = list(self.objects.order_by("pk").values_list("pk", flat=True))
        for pks in self.orders[None].values():
            pks.sort(key=by_pk.index)
        for board in self.boards if self.model is Manual else ():  # As checkorder --fix would.
            fixes.renew_columns(Store(options_of(Manual), "default"), (board,))

    @has_rows
    @rule(data=data)
    def read_one(self, data):
        pk, ordering = self.pick_row(data), self.pick_ordering(data)
        row, pks = self.rows[pk], self.orders[ordering][self.home(pk)]
        index = pks.index(pk)
        assert row.get_position(ordering=ordering) == index
        assert self.objects.with_position(ordering=ordering).get(pk=pk).position == index
        assert getattr(row.get_next(ordering=ordering), "pk", None) == [*pks, None][index + 1]
        assert getattr(row.get_previous(ordering=ordering), "pk", None) == [None, *pks][index]
        if self.is_tree:
            below = row.descendants(include_self=True, ordering=ordering)
            assert [node.pk for node in below] == self.subtree(pk, ordering)
            above = [pk]
            while self.home(above[0])[1] is not None:
                above.insert(0, self.home(above[0])[1])
            assert [node.pk for node in row.ancestors()] == above[:-1]

    @invariant()
    def the_database_agrees(self):
        for ordering, lists in self.orders.items():
            stored = {}
            for row in self.objects.with_position(ordering=ordering):
                home = (getattr(row, "board_id", None), getattr(row, "parent_id", None))
                assert row.position == len(stored.setdefault(home, []))
                stored[home].append(row.pk)
            assert stored == {home: pks for home, pks in lists.items() if pks}
        if self.model is Manual:
            assert_columns_are_right(Manual)


@pytest.mark.slow
@pytest.mark.django_db
@pytest.mark.parametrize("model", [Node, Page, Strict, Manual])
def test_every_operation_matches_plain_lists(model):
    run_state_machine_as_test(
        type(f"{model.__name__}Machine", (Machine,), {"model": model}),
        settings=settings(
            max_examples=20,
            stateful_step_count=30,
            derandomize=True,
            database=None,
            phases=[Phase.generate],  # Shrinking against a database takes minutes.
            deadline=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
