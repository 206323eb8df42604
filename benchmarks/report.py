"""Turns results into Markdown."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks.timing import US

DATABASES = ("PostgreSQL", "SQLite")
PEERS = "ordered-model admin-sortable2 lexorank treebeard mptt tree-queries"

MOVE, SMALL_MOVE = "Random move, 100,000 rows", "Random move, 100 rows"
SUBTREE = "Move a 1,111-node subtree"
READS = ("Load 1,110 descendants in order", "Load 4 ancestors")
PAGE = "A page of 100, deep in 100,000 rows"

#: ``(work, who, against whom, "faster" or "the time", bound)``
GOALS = [
    (MOVE, US, "ordered-model", "faster", 100),
    (MOVE, US, "lexorank", "faster", 5),
    (MOVE, US, "one bare UPDATE", "the time", 2.5),
    *(
        (SMALL_MOVE, US, peer, "faster", 1)
        for peer in ("ordered-model", "lexorank", "admin-sortable2")
    ),
    ("Move, by size", "1,000,000 rows", "1,000 rows", "the time", 1.5),
    ("Append, by size", "1,000,000 rows", "1,000 rows", "the time", 1.5),
    ("Sort 10,000 rows by a field", US, "load and bulk_update", "faster", 15),
    ("Reorder 10,000 ids", US, "one UPDATE per id", "faster", 25),
    ("Sort, by size", "100,000 rows", "10,000 rows", "the time", 13),
    (SUBTREE, US, "treebeard MP", "faster", 20),
    (SUBTREE, US, "mptt", "faster", 20),
    *((work, US, "treebeard MP", "the time", 2) for work in READS),
    *((work, US, "tree-queries", "faster", 10) for work in READS),
    (PAGE, "with positions", "without", "the time", 3),
]
MEGABYTES, STOCK = 50, "stock change list"


def number(value):
    return f"{value:,.0f}" if value >= 100 or value == int(value) else f"{value:.3g}"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def machine(results):
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    servers = dict.fromkeys(f"{each['database']} {each['version']}" for each in results)
    peers = ", ".join(f"django-{name} {version(f'django-{name}')}" for name in PEERS.split())
    return (
        f"{os.cpu_count()} cores of {models[0] if models else platform.machine()}, "
        f"Python {platform.python_version()}, Django {version('django')}, {', '.join(servers)}; "
        f"{peers}.\n"
    )


def goals(timed):
    found = {(work, who): by["PostgreSQL"] for (work, who), by in timed.items()}
    admin = [(work, US, who, "the time", 1.5) for work, who in found if who == STOCK]
    for work, who, other, kind, bound in (*GOALS, *admin):
        if (work, who) in found:
            ratio = found[work, who]["ms"] / found[work, other]["ms"]
            ratio, met = (
                (1 / ratio, 1 / ratio >= bound) if kind == "faster" else (ratio, ratio <= bound)
            )
            words = "faster than" if kind == "faster" else "the time of"
            goal = f"{'at least' if kind == 'faster' else 'at most'} {bound}"
            subject = work if who == US else f"{work}: {who}"
            yield (
                subject,
                f"{number(ratio)} times {words} {other}",
                goal,
                "met" if met else "**missed**",
            )
    if ("Sort, by size", "10,000 rows") in found:
        large, small = (
            found["Sort, by size", f"{n:,} rows"]["megabytes"] for n in (100_000, 10_000)
        )
        met = "met" if large - small < MEGABYTES else "**missed**"
        yield (
            "Sort, by size: Python's peak memory",
            f"{number(large - small)} MB more",
            f"under {MEGABYTES}",
            met,
        )


def times(timed):
    first = {}
    for (work, who), by in timed.items():
        base = first.setdefault(work, by)
        cells = [work if base is by else "", who]
        for name in DATABASES:
            cells += [number(by[name]["ms"]), number(by[name]["ms"] / base[name]["ms"])]
        # SQLite gets each statement by itself, so its counts are the plainer ones.
        counts = by["SQLite"]
        yield [*cells, *(number(counts[k]) if k in counts else "" for k in ("statements", "rows"))]


def group(results, kind):
    found = {}
    for each in results:
        if kind in each:
            found.setdefault((each[kind], each["who"]), {})[each["database"]] = each
    return found


def write(results):
    timed = group(results, "work")
    writers = [
        [
            *key,
            *(number(by[name][k]) for name in DATABASES for k in ("per_second", "ties", "errors")),
        ]
        for key, by in group(results, "writers").items()
    ]
    return "\n".join(
        [
            machine(results),
            "### Goals, on PostgreSQL\n",
            table(["Work", "Measured", "Goal", ""], goals(timed)),
            "### Median times\n",
            table(
                [
                    "Work",
                    "Who",
                    "PostgreSQL ms",
                    "Ratio",
                    "SQLite ms",
                    "Ratio",
                    "Statements",
                    "Rows written",
                ],
                times(timed),
            ),
            "### Eight concurrent writers\n",
            table(
                [
                    "Shape",
                    "Who",
                    *(c for name in DATABASES for c in (f"{name} writes/s", "Ties", "Errors")),
                ],
                writers,
            ),
        ]
    )
