"""Builds and reads lists and trees whose rows are named by single letters."""

import itertools
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest
from django.db import connection, connections, transaction
from django.test.utils import isolate_apps


def make(model, names, **values):
    """Create a row per letter, and return them in order."""
    return [model._default_manager.create(name=name, **values) for name in names]


def make_tree(model, spec, **values):
    """Create ``"a(bc(d))e"``: a and e on top, b and c under a. Return rows by name."""
    rows, parents, last = {}, [None], None
    for letter in spec:
        if letter == "(":
            parents.append(last)
        elif letter == ")":
            parents.pop()
        else:
            last = rows[letter] = make(model, letter, parent=parents[-1], **values)[0]
    return rows


def order(rows):
    """Return the names of a model's, a manager's or a queryset's rows, joined."""
    rows = getattr(rows, "_default_manager", rows)
    return "".join(row.name for row in rows.all())


def outline(rows, ordering=None):
    """Return a tree in the notation of ``make_tree``."""
    text, level = "", 0
    for row in getattr(rows, "_default_manager", rows).in_tree_order(ordering=ordering):
        text += "(" * (row.depth - level) + ")" * (level - row.depth) + row.name
        level = row.depth
    return text + ")" * level


def stored_keys(model):
    return dict(model._base_manager.values_list("pk", "sort_key"))


@contextmanager
def rows_written(model):
    """Count the rows that UPDATE statements touch in a model's table."""
    counts = []
    table = connection.ops.quote_name(model._meta.db_table)

    def count(execute, sql, params, many, context):
        result = execute(sql, params, many, context)
        if sql.startswith("UPDATE") and table in sql:
            counts.append(context["cursor"].rowcount)
        return result

    with connection.execute_wrapper(count):
        yield counts


@contextmanager
def tables():
    """Isolate the models defined inside, and yield a function that gives some a table."""
    created = []

    def create(*models):
        with connection.schema_editor() as editor:
            for model in models:
                editor.create_model(model)
        created.extend(models)

    try:
        with isolate_apps("tests.testapp"):
            yield create
    finally:
        drop_tables(created)


def drop_tables(models):
    with connection.constraint_checks_disabled(), connection.schema_editor() as editor:
        for model in reversed(models):
            editor.delete_model(model)


def in_threads(*jobs):
    """Run the jobs at once, each on its own connection. Return what they raised."""
    errors = []
    start = threading.Barrier(len(jobs))

    def run(job):
        try:
            start.wait()
            job()
        except Exception as error:
            errors.append(error)
        finally:
            connections.close_all()

    threads = [threading.Thread(target=run, args=[job], daemon=True) for job in jobs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(120)
        assert not thread.is_alive()
    return errors


@contextmanager
def held_lock(row):
    """Keep another connection's move uncommitted, and make ours give up waiting soon."""
    held, release = threading.Event(), threading.Event()

    def hold():
        with transaction.atomic():
            row.move_to(0)
            held.set()
            release.wait(60)
            transaction.set_rollback(True)
        connections.close_all()

    thread = threading.Thread(target=hold)
    thread.start()
    assert held.wait(60)
    impatience = {
        "sqlite": "PRAGMA busy_timeout = 10",
        "postgresql": "SET lock_timeout = 10",
        "mysql": "SET innodb_lock_wait_timeout = 0",
    }
    connection.cursor().execute(impatience[connection.vendor])
    try:
        yield
    finally:
        release.set()
        thread.join()
        connection.close()


def run_project(package, *options, **environment):
    """Run the ``case_*.py`` files of a package, in a process with that package's settings."""
    folder = Path(find_spec(package).origin).parent
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "--maxfail=5", str(folder)]
    command += ["-p", "pytest_django.plugin", "-p", "no:cacheprovider", f"--confcutdir={folder}"]
    command += ["-o", "python_files=case_*.py", f"--ds={package}.settings", *options]
    environment |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
    done = subprocess.run(command, env=os.environ | environment, text=True, capture_output=True)
    if done.returncode:
        pytest.fail(done.stdout + done.stderr, pytrace=False)


def unavailable(reason):
    """Skip for a missing tool, except in CI, which must have them all."""
    __tracebackhide__ = True
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason, allow_module_level=True)


def require(*modules):
    """Skip a test, or a whole file, unless these packages from outside ``[test]`` are there."""
    __tracebackhide__ = True
    if missing := [name for name in modules if name not in sys.modules and not find_spec(name)]:
        unavailable(f"needs {' and '.join(missing)}, which 'make test-all' installs")


def only_on(*vendors):
    return pytest.mark.skipif(
        connection.vendor not in vendors, reason=f"applies to {' and '.join(vendors)} only"
    )


@contextmanager
def between_statements(moment, write):
    """Have another connection write before this one's statement of some number, from 0.

    It yields a list, which stays empty if there are not so many statements.
    """
    numbers, written = itertools.count(), []

    def interrupt(execute, *args):
        if next(numbers) == moment:
            assert in_threads(write) == []
            written.append(moment)
        return execute(*args)

    with connection.execute_wrapper(interrupt):
        yield written
