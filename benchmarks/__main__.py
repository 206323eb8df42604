"""Runs the benchmarks, and prints the report."""

import argparse
import json
import os
import re
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from benchmarks import chart, goals, report
from benchmarks.parts import DURABLE, MARIADB, MYSQL, PARTS, POSTGRESQL, SQLITE

ROOT = Path(__file__).parent.parent
#: The latest results of each part, so that one can be measured again by itself.
KEPT = ROOT / "build" / "benchmarks"


def measure(part, database, url, rounds):
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.run", part]
    env = {"DATABASE_URL": url, "ROUNDS": str(rounds), "DURABLE": "1" * (database == DURABLE)}
    start = time.monotonic()
    child = subprocess.run(command, env=os.environ | env, stdout=subprocess.PIPE, check=False)
    if child.returncode:
        sys.exit(f"{part} failed on {database}.")
    print(f"{part} on {database}: {time.monotonic() - start:.0f} s", file=sys.stderr)
    known = {"part": part, "database": database}
    return [known | json.loads(line) for line in child.stdout.splitlines()]


def publish():
    """Rewrite each section of the figures whose parts have all been measured."""
    page = ROOT / "docs" / "performance.md"
    text, published = page.read_text(), []
    for section in dict.fromkeys(part.section for part in PARTS.values()):
        parts = {name: part for name, part in PARTS.items() if part.section == section}
        paths = [KEPT / f"{name} {each}.json" for name in parts for each in parts[name].databases]
        paths = [path for path in paths if path.exists() or not path.stem.endswith(MYSQL)]
        if not all(path.exists() for path in paths):
            print(
                f"Kept the figures of {section!r}, as they were not all measured.", file=sys.stderr
            )
            continue
        results = [result for path in paths for result in json.loads(path.read_text())]
        published += results
        old = re.search(rf"### {re.escape(section)}\n\n(\|.*\n)+\n", text)
        start, end = old.span() if old else (text.index("<!-- /figures -->"),) * 2
        text = f"{text[:start]}{report.section(section, results)}\n{text[end:]}"
    machine = re.compile(r"(?<=<!-- figures -->\n\n).*\n")
    page.write_text(machine.sub(lambda _: report.machine(published), text))
    if set(chart.PANELS) <= {result.get("work") for result in published}:
        (ROOT / "docs" / "images" / "speed.svg").write_text(chart.draw(published))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"By default all: {', '.join(PARTS)}.")
    parser.add_argument("--quick", action="store_true", help="The main parts, on PostgreSQL.")
    parser.add_argument("--postgresql", default="postgres://postgres@127.0.0.1/postgres")
    mariadb = "mysql://root@127.0.0.1/test" if find_spec("MySQLdb") else ""
    parser.add_argument("--mariadb", default=mariadb, help="Skipped without mysqlclient.")
    parser.add_argument("--mysql", default="", help="A server for the trees. Skipped if not given.")
    parser.add_argument("--publish", action="store_true", help="Rewrite the figures in docs/.")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"Unknown part {unknown.pop()!r}. Choose from {', '.join(PARTS)}.")
    urls = {POSTGRESQL: options.postgresql}
    if not options.quick:
        urls |= {SQLITE: "sqlite:///unused", MARIADB: options.mariadb, DURABLE: options.postgresql}
        urls[MYSQL] = options.mysql
    results = []
    for name in options.parts or [n for n in PARTS if PARTS[n].quick or not options.quick]:
        for database in filter(urls.get, PARTS[name].databases):
            found = measure(name, database, urls[database], 2 if options.quick else 5)
            results += found
            if not options.quick:
                KEPT.mkdir(parents=True, exist_ok=True)
                (KEPT / f"{name} {database}.json").write_text(json.dumps(found))
    print(report.write(results), goals.write(results), sep="\n")
    if options.publish:
        publish()


if __name__ == "__main__":
    main()
