"""Times contenders in turns, and counts what they ask of the database."""

import gc
import os
import statistics
import time
from contextlib import contextmanager

from django.core.management.color import no_style
from django.db import connection

US = "ordering-app"
ROUNDS = int(os.environ.get("ROUNDS", 5))


def load(model, rows):
    """Replace a table's rows, and leave it as a maintained database would."""
    table = model._meta.db_table
    flush = connection.ops.sql_flush(no_style(), [table], allow_cascade=True)
    connection.ops.execute_sql_flush(flush)
    model._default_manager.bulk_create(rows, batch_size=5000)
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), [model]):
            cursor.execute(statement)
        analyze = {"postgresql": "VACUUM ANALYZE", "mysql": "ANALYZE TABLE", "sqlite": "ANALYZE"}
        cursor.execute(f"{analyze[connection.vendor]} {connection.ops.quote_name(table)}")


@contextmanager
def _counting(totals):
    def count(execute, sql, params, many, context):
        result = execute(sql, params, many, context)
        totals["statements"] += not sql.startswith("BEGIN")
        if connection.vendor != "sqlite" and sql.lstrip().startswith(("INSERT", "UPDATE")):
            totals["rows"] += context["cursor"].rowcount
        return result

    # SQLite's rowcount is 0 until a RETURNING clause has been read.
    before = getattr(connection.connection, "total_changes", 0)
    with connection.execute_wrapper(count):
        yield
    totals["rows"] += getattr(connection.connection, "total_changes", 0) - before


def once(work, who, call):
    """Return the result of a single call, for work that takes too long to prepare again."""
    totals = {"statements": 0, "rows": 0}
    gc.collect()
    with _counting(totals):
        start = time.perf_counter()
        call()
        ms = (time.perf_counter() - start) * 1000
    return {"work": work, "who": who, "ms": ms, "statements": totals["statements"]}


def race(work, contenders, rounds=ROUNDS):
    """Return a result for each of ``{name: (steps, samples per round)}``.

    ``steps`` is a generator. What it yields is called on the clock, and the value
    is sent back; it prepares and checks off the clock, and checks again on close.
    """
    calls = {name: next(steps) for name, (steps, _) in contenders.items()}
    times = {name: [] for name in contenders}
    totals = {name: {"statements": 0, "rows": 0} for name in contenders}

    def sample(name):
        start = time.perf_counter()
        value = calls[name]()
        times[name].append((time.perf_counter() - start) * 1000)
        calls[name] = contenders[name][0].send(value)

    # Those with as many samples take turns call by call, so that drift reaches all alike.
    teams = {}
    for name, (_steps, samples) in contenders.items():
        teams.setdefault(samples, []).append(name)
    for _ in range(rounds):
        for samples, names in teams.items():
            gc.collect()
            for name in names:
                # The counted call doubles as the round's warm-up.
                with _counting(totals[name]):
                    value = calls[name]()
                calls[name] = contenders[name][0].send(value)
            for name in names * samples:
                sample(name)
    for steps, _ in contenders.values():
        steps.close()
    return [
        {
            "work": work,
            "who": name,
            "ms": statistics.median(times[name]),
            **{key: total / rounds for key, total in totals[name].items()},
        }
        for name in contenders
    ]
