"""Turns results into Markdown."""

import os
import platform
from importlib.metadata import version
from itertools import starmap
from pathlib import Path

from benchmarks.parts import PARTS, POSTGRESQL

PEERS = "ordered-model admin-sortable2 lexorank treebeard mptt tree-queries sortedm2m"


def number(value):
    return f"{value:,.0f}" if value >= 100 or value == int(value) else f"{value:.3g}"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def machine(results):
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    servers = dict.fromkeys(each["server"] for each in results)
    peers = ", ".join(f"django-{name} {version(f'django-{name}')}" for name in PEERS.split())
    return (
        f"{os.cpu_count()} cores of {models[0] if models else platform.machine()}, "
        f"Python {platform.python_version()}, Django {version('django')}, {', '.join(servers)}; "
        f"{peers}.\n"
    )


def _by_line(results, kind):
    """Return ``{(work, who): {database: result}}``, and the databases."""
    lines = {}
    for each in results:
        lines.setdefault((each[kind], each["who"]), {})[each["database"]] = each
    return lines, list(dict.fromkeys(each["database"] for each in results))


def times(results):
    lines, databases = _by_line(results, "work")
    extras = {"statements": "Statements", "rows": "Rows written", "megabytes": "Peak MB"}
    extras = {key: name for key, name in extras.items() if any(r.get(key) for r in results)}
    works, first, rows = [work for work, _who in lines], {}, []
    for (work, who), by in sorted(lines.items(), key=lambda line: works.index(line[0][0])):
        base = first.setdefault(work, by)
        cells = [work if base is by else "", who]
        for name in databases:
            cells.append(number(by[name]["ms"]) if name in by else "")
            if name in by and base is not by:
                cells[-1] += f" ({number(by[name]['ms'] / base[name]['ms'])}×)"
        counts = by.get(POSTGRESQL, {})
        rows.append([*cells, *(number(counts[key]) if key in counts else "" for key in extras)])
    return table(["Work", "Who", *databases, *extras.values()], rows)


def writers(results):
    lines, databases = _by_line(results, "writers")
    header = [cell for name in databases for cell in (f"{name} writes/s", "Ties", "Errors")]
    keys = ("per_second", "ties", "errors")
    rows = [
        [*line, *(number(by[name][key]) for name in databases for key in keys)]
        for line, by in lines.items()
    ]
    return table(["Shape", "Who", *header], rows)


def section(title, results):
    return f"### {title}\n\n{(writers if 'writers' in results[0] else times)(results)}"


def write(results):
    sections = {}
    for each in results:
        sections.setdefault(PARTS[each["part"]].section, []).append(each)
    return "\n".join([machine(results), *starmap(section, sections.items())])
