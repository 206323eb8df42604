import pytest
from django.contrib.admin.utils import NestedObjects
from django.db.models.deletion import Collector

from ordering_app._django import cascades
from tests.helpers import make, make_tree, order
from tests.rules.ruleapp.models import Aisle
from tests.testapp.models import Node

pytestmark = pytest.mark.django_db


def test_on_delete_is_handed_rows_that_have_not_been_read(monkeypatch):
    def on_delete(collector, field, sub_objs, using):
        given.append((sub_objs._result_cache, dict(cascades.collected(collector))))

    given, [node] = [], make(Node, "a")
    cascades.takes_unread_rows(on_delete)
    monkeypatch.setattr(Node._meta.get_field("parent").remote_field, "on_delete", on_delete)
    Collector("default").collect([node])
    assert given == [(None, {Node: {node}})], "The collector has changed lazy_sub_objs or data."


def test_a_collector_deletes_and_counts_the_querysets_that_it_is_given():
    make_tree(Node, "a(b(c))d")
    collector, rows = Collector("default"), Node.objects.exclude(name="d").order_by()
    cascades.clear_first(collector, rows, Node._meta.get_field("parent"))
    cascades.delete_unread(collector, rows)
    found = collector.delete(), order(Node)
    assert found == ((3, {"testapp.Node": 3}), "d"), "The collector has changed fast_deletes."


def test_a_collector_tells_which_related_rows_need_no_loading():
    found = cascades.relations(Collector("default"), Aisle)
    unread = {field.model.__name__ for field, goes_unread in found if goes_unread}
    assert unread == {"Shelf", "Offer"}, "The collector has changed can_fast_delete()."


def test_the_admins_collector_is_told_from_the_one_that_deletes():
    assert cascades.only_deletes(Collector("default"))
    assert not cascades.only_deletes(NestedObjects("default")), "NestedObjects is now plain."
