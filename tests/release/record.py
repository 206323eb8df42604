"""Runs a release, and writes down what it offers and stores.

python -m tests.release.record 0.2

Use the latest Django 5.2, so that the migrations suit every version.
"""

import base64
import datetime
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
import uuid
from functools import partial
from pathlib import Path
from unittest import mock

import django
from django.core.management import call_command
from django.core.serializers.json import DjangoJSONEncoder
from django.db import transaction

import tests
from tests.release import COMMITS, HERE, names

#: The app that was written for each release, which therefore makes its migrations.
APPS = {"0.1": "shop", "0.2": "music"}
FILL = """from django.db import migrations

from ordering_app.operations import FillSortKeys


class Migration(migrations.Migration):
    dependencies = [("shop", "0001_initial")]

    operations = [FillSortKeys("card", ["name"])]
"""
A, B, C, D = (str(uuid.UUID(int=number)) for number in range(1, 5))
UMBRACO = "/umbraco/management/api/v1"
BY_NAME = {"field": "Name", "direction": "Ascending"}


def reorder_entry(pk, position, fieldset=None):
    link = {"fieldset": {"data": fieldset and {"type": "fieldset", "id": str(fieldset)}}}
    entry = {"type": "field", "id": str(pk), "attributes": {"position": position}}
    body = {"data": [{**entry, "relationships": link}]}
    return "POST", "/item-types/main/reorder-fields-and-fieldsets", body


REQUESTS = [
    ("GET", "/cards/?board=1"),
    ("GET", "/cards/?board=null"),
    ("POST", "/cards/", {"name": "x", "board": 1, "before": 2}),
    ("PATCH", "/cards/1/", {"position": 0}),
    ("POST", "/cards/1/move/", {"after": 2}),
    ("POST", "/cards/4/move/", {"into": {"board": 1}, "position": 0}),
    ("POST", "/cards/reorder/", {"ids": [2, 1]}),
    ("POST", "/cards/sort/?board=1", {"field": "name", "language": "da", "natural": True}),
    ("GET", "/records/?top_level=true"),
    ("GET", "/records/?parent=1&ordering=web"),
    ("GET", "/records/?descendants_of=2"),
    ("GET", "/records/2/children/"),
    ("GET", "/records/3/ancestors/"),
    ("GET", "/records/2/descendants/"),
    ("POST", "/records/4/move/", {"parent": 2, "ordering": "web"}),
    ("POST", "/records/1/sort-children/", {"field": "name", "direction": "desc"}),
    ("POST", "/records/sort-children/", {"field": "name", "direction": "desc", "recursive": True}),
    ("POST", "/utils/sort/cards", {"item": 1, "to": 2, "mode": "after"}),
    ("GET", '/items/cards?sort={"sort":"desc"}'),
    ("POST", "/todos/reorder", {"todoIds": [1, 2]}),
    ("POST", "/todos/todo-lists/reorder", {"categoryIds": [1, 2]}),
    ("GET", "/todos"),
    ("GET", "/todos/todo-lists"),
    reorder_entry(1, 1),
    ("GET", "/item-types/main/fields"),
    ("GET", "/item-types/1/fieldsets"),
    ("GET", "/job-results/1"),
    *(
        request
        for kind in ("document", "media")
        for request in (
            ("PUT", f"{UMBRACO}/{kind}/{A}/sort-children", BY_NAME),
            ("PUT", f"{UMBRACO}/{kind}/root/sort-children", BY_NAME),
            (
                "PUT",
                f"{UMBRACO}/{kind}/sort",
                {"parent": None, "sorting": [{"id": A, "sortOrder": 0}]},
            ),
            ("PUT", f"{UMBRACO}/{kind}/{B}/move", {"target": {"id": D}}),
            ("GET", f"{UMBRACO}/tree/{kind}/root?skip=1&take=1"),
            ("GET", f"{UMBRACO}/tree/{kind}/children?parentId={A}"),
        )
    ),
    ("POST", "/api/p/1/auth", {"api_key": "key"}),
    (
        "POST",
        "/api/p/1/records/move",
        {"record": 4, "parent": 2, "ordering": 1, "before_record": 3},
    ),
    ("POST", "/api/p/1/records/root", {}),
    ("POST", "/api/p/1/records/get", {"record": 3}),
    ("POST", "/api/p/1/records/children", {"record": 1}),
]


def write_rows():
    """Leave every list out of the order of its primary keys. Return the queued task."""
    from django.contrib.auth.models import User

    from ordering_app.tasks import run_job
    from tests.helpers import make, make_tree
    from tests.release.project.reading import ask
    from tests.release.project.shop import models as shop

    def turn(model, letters, **values):
        make(model, letters, **values)[-1].move_to(0)

    user = User.objects.create(username="editor", is_staff=True, is_superuser=True)
    board = shop.Board.objects.create(api_key="main")
    turn(shop.Card, "abc", board=board)
    turn(shop.Card, "ef", board=None)
    turn(shop.Todo, "ab", user=user)
    turn(shop.Task, "ab", lane="todo")
    turn(shop.Task, "ef", lane="Ærø Café", done=True)
    turn(shop.Task, "kl", lane="🍎")
    turn(shop.Note, "ab", target=board)
    start = datetime.datetime.fromisoformat("2026-03-01T09:30+02:00")
    values = {"day": start.date(), "start": start, "price": "10.50", "room": A}
    turn(shop.Slot, "ab", subject="Long Text ", **values)

    turn(shop.Song, "abc")
    shop.SongOrdering.objects.create(name="party")
    shop.Song.objects.sort_by("-name", ordering="party")

    top = shop.Page.objects.create(id=A, name="a")
    for pk, name, parent in ((B, "b", top), (C, "c", top), (D, "d", None)):
        shop.Page.objects.create(id=pk, name=name, parent=parent).move_to(0)

    records = make_tree(shop.Record, "a(b(c)d)", board=board)
    records["d"].move_to(0, ordering=shop.RecordOrdering.objects.create(name="web", board=board))

    make(shop.Entry, "ab", board=board)
    [fieldset] = make(shop.Entry, "S", board=board, is_fieldset=True)
    ask(*reorder_entry(2, 1))
    with mock.patch.object(type(run_job.get_backend()), "enqueue") as enqueue:
        ask(*reorder_entry(1, 1, fieldset.pk))
    task, args, kwargs = enqueue.call_args.args
    return {"path": task.module_path, "args": args, "kwargs": kwargs}


def write_music():
    from tests.helpers import make, make_tree
    from tests.release.project.music.models import Genre, Playlist, Track

    a, b, c = make(Track, "abc")
    Playlist.objects.create(name="morning").tracks.add(c, a, b)
    make_tree(Genre, "a(bcd)")["d"].delete()  # A tree counts its deletes in the table of locks.


def write_steps():
    """Leave undo steps of every kind in the admin. Return the change lists that have some."""
    from tests.admin.helpers import move, sort, step
    from tests.release.project.reading import browser
    from tests.release.project.shop import models as shop

    def rows(model, letters):
        return [model.objects.get(name=letter) for letter in letters]

    editor = browser()
    urls = [f"/admin/shop/{name}/" for name in ("card", "slot", "page", "record")]
    cards, slots, pages, records = urls
    web = shop.RecordOrdering.objects.get().pk
    answers = [
        move(editor, cards, rows(shop.Card, "e"), into='{"board": "1"}'),
        move(editor, cards, rows(shop.Card, "bc"), position=1),
        sort(editor, cards, query="?board__id__exact=1", direction="desc"),
        *(step(editor, cards) for _ in range(3)),
        move(editor, slots, rows(shop.Slot, "a"), position=0),
        move(editor, pages, rows(shop.Page, "c"), parent=B),
        sort(editor, records, query=f"?_ordering={web}", recursive="on"),
        move(editor, records, rows(shop.Record, "d"), position=0),
        move(editor, records, rows(shop.Record, "b"), parent=4, ordering=web),
        step(editor, records),
        step(editor, pages),
    ]
    assert all(answer.status_code in (200, 302) for answer in answers), answers
    return urls


def dump_tables():
    from django.apps import apps

    def stored(row, field):
        value = getattr(row, field.attname)
        return base64.b64encode(value).decode() if isinstance(value, bytes) else value

    models = [apps.get_model("auth.User"), apps.get_model("contenttypes.ContentType")]
    labels = {"ordering_app", *APPS.values()}
    models += [model for model in apps.get_models() if model._meta.app_label in labels]
    return {
        model._meta.db_table: [
            {field.column: stored(row, field) for field in model._meta.concrete_fields}
            for row in model._base_manager.order_by("pk")
        ]
        for model in models
    }


def in_rollback(function, *args):
    with transaction.atomic():
        result = function(*args)
        transaction.set_rollback(True)
    return result


def observe(task):
    from django.utils.module_loading import import_string

    from tests.release.project.reading import ask, client, groups, orders

    def outcome(work):
        before = orders()
        return {**work(), "orders": dict(orders().items() - before.items())}

    def run_task():
        import_string(task["path"]).call(*task["args"], **task["kwargs"])
        return ask("GET", "/job-results/2")

    tagged = ["/cards/?board=1", "/tasks/?lane=Ærø Café&done=true", "/records/?parent=1"]
    return {
        "orders": orders(),
        "versions": {label: rows.get_version() for label, rows in groups().items()},
        "etags": {path: client().get(path)["ETag"] for path in tagged},
        "task": {"queued": task, "outcome": in_rollback(outcome, run_task)},
        "requests": [
            {"request": request, "outcome": in_rollback(outcome, partial(ask, *request))}
            for request in REQUESTS
        ],
    }


def save(release, name, value):
    """Write JSON with a line for each row, name or request."""

    def lines(value, levels):
        if not (levels and isinstance(value, dict | list)):
            return json.dumps(value, cls=DjangoJSONEncoder, ensure_ascii=False)
        if isinstance(value, list):
            return "[\n" + ",\n".join(lines(each, 0) for each in value) + "\n]"
        pairs = (f"{lines(key, 0)}: {lines(each, levels - 1)}" for key, each in value.items())
        return "{\n" + ",\n".join(pairs) + "\n}"

    text = lines(value, 1 if name == "names" else 3)
    (HERE / release / f"{name}.json").write_text(text + "\n", "utf-8")


def main(release, folder):
    archive = subprocess.check_output(["git", "archive", COMMITS[release]], cwd=HERE.parents[1])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    sys.path.insert(0, str(folder))
    tests.__path__.insert(0, str(folder / "tests"))  # Its own helpers know how its admin talks.
    os.environ["RELEASE"] = release
    os.environ["DATABASE_URL"] = f"sqlite:///{folder}/db.sqlite3"
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.release.project.settings"
    migrations = HERE / "project" / APPS[release] / "migrations"
    for path in migrations.glob("0*.py"):
        path.unlink()
    django.setup()
    assert Path(sys.modules["ordering_app"].__file__).is_relative_to(folder)

    manual = "".join(path.read_text() for path in (folder / "README.md", *folder.glob("docs/*.md")))
    paths = names.documented(release)
    for path in paths:
        assert re.split("[.:]", path.removesuffix(".__init__"))[-1] in manual, path
    save(release, "names", {path: names.describe(path, release) for path in paths})

    from django.test.utils import setup_test_environment

    from tests.release.project import HAS_MUSIC
    from tests.release.project.reading import on_the_day_of_recording, retrace_steps

    setup_test_environment()
    call_command("makemigrations", APPS[release], "--no-header", verbosity=0)
    if release == "0.1":
        (migrations / "0002_fill.py").write_text(FILL)
    call_command("migrate", verbosity=0)
    with on_the_day_of_recording():
        task, urls = write_rows(), []
        if HAS_MUSIC:
            write_music()
            urls = write_steps()
    digests = {
        path.stem: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(folder.glob("ordering_app/migrations/0*.py"))
    }
    stored = {"migrations": digests, "tables": dump_tables(), **observe(task)}
    stored["steps"] = {url: in_rollback(retrace_steps, url) for url in urls}
    save(release, "stored", stored)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], Path(folder))
