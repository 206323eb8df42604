import pytest

from ordering_app._django.deletion import collect
from tests.helpers import make
from tests.testapp.models import Card, Slugged


def referring(field, rows):
    found = field.model._base_manager.filter((f"{field.name}__in", rows))
    return found.exclude(name="skipped") if field.model is Card else found


@pytest.mark.django_db
def test_the_admins_collector_asks_related_objects_and_keeps_its_findings(board):
    kept, _skipped = make(Card, ["a", "skipped"], board=board)
    found = collect([board], "default", referring)
    assert found.rows[Card] == {kept}, "NestedObjects has changed related_objects() or model_objs."

    [top] = make(Slugged, "t", slug="t")
    [child] = make(Slugged, "c", slug="c", parent=top)
    found = collect([top], "default", referring)
    assert found.protected == {child}, "NestedObjects no longer notes the protected rows."
