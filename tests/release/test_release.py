import hashlib
import tomllib

import pytest

from ordering_app.admin import SortableAdmin
from ordering_app.api import dialects
from ordering_app.managers import SortableQuerySet
from tests.docs import ROOT
from tests.helpers import run_project
from tests.release import COMMITS, names, recorded

NAMES = recorded("0.1", "names")
every_release = pytest.mark.parametrize("release", COMMITS)


@every_release
def test_every_documented_name_takes_the_arguments_that_it_took(release):
    known = recorded(release, "names")
    assert list(known) == names.documented(release)
    assert [f"{path} {how}" for path, old in known.items() for how in names.breaks(path, old)] == []


def test_the_documented_extras_remain():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert {"demo", "icu", "openapi", "tasks", "test"} <= set(extras)


@every_release
def test_the_released_migrations_are_untouched(release):
    for name, digest in recorded(release, "stored")["migrations"].items():
        source = (ROOT / f"ordering_app/migrations/{name}.py").read_text().encode()
        assert hashlib.sha256(source).hexdigest() == digest, name


@every_release
def test_a_program_and_a_database_of_the_release_work(release):
    run_project("tests.release.project", "--migrations", RELEASE=release)


@pytest.mark.parametrize(
    ("method", "function", "problem"),
    [
        ("with_position", lambda self, *, ordering=None, name="position", new=1: 0, None),
        ("with_position", lambda self, ordering=None, **options: 0, None),
        ("with_position", lambda self, *, ordering=None: 0, "unexpected keyword argument 'name'"),
        ("with_position", lambda self, *, ordering=None, name="index": 0, "another default"),
        ("with_position", lambda self, *, ordering, name="position": 0, "only the required"),
        ("write_positions", lambda self, name, *, ordering=None: 0, "by name"),
        ("in_order", lambda self, *, ordering=None: 0, "too many positional"),
        ("in_order", lambda self, new=None, ordering=None: 0, "another order"),
        ("sort_by", lambda self, first=None, *order_by, **options: 0, "another order"),
        ("asort_by", lambda self, *order_by, **options: 0, "async"),
    ],
)
def test_the_guard_tells_a_break_from_an_addition(monkeypatch, method, function, problem):
    monkeypatch.setattr(SortableQuerySet, method, function)
    path = f"ordering_app.managers:SortableQuerySet.{method}"
    found = names.breaks(path, NAMES[path])
    assert problem in " ".join(found) if problem else found == []


def test_the_guard_sees_a_lost_name_base_or_default_and_a_wider_hook(monkeypatch):
    def get_sort_fields(self, request, obj=None): ...

    monkeypatch.delattr(dialects, "dialect_urls")
    monkeypatch.setattr("ordering_app.exceptions.CycleError", ValueError)
    monkeypatch.setattr(dialects.ChronosTodoViewSet, "owner_field", "owner")
    monkeypatch.setattr(SortableAdmin, "get_sort_fields", get_sort_fields)
    assert {path.partition(":")[2] for path, old in NAMES.items() if names.breaks(path, old)} == {
        "dialect_urls",
        "CycleError",
        "ChronosTodoViewSet.owner_field",
        "SortableAdmin.get_sort_fields",
    }
