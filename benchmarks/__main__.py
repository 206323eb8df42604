"""Runs the benchmarks on SQLite and PostgreSQL, and prints the report."""

import argparse
import json
import os
import re
import subprocess
import sys
from pathlib import Path

from benchmarks import chart, report

DOCS = Path(__file__).parent.parent / "docs"


def measure(url, parts):
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.run", *parts]
    env = os.environ | {"DATABASE_URL": url}
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as child:
        for line in child.stdout:
            print(line, end="", file=sys.stderr)
            yield json.loads(line)
    if child.returncode:
        sys.exit("A benchmark failed.")


def publish(results, text):
    page = DOCS / "performance.md"
    figures = re.compile(r"(?<=<!-- figures -->\n).*(?=<!-- /figures -->)", re.DOTALL)
    page.write_text(figures.sub(lambda _: f"\n{text}\n", page.read_text()))
    (DOCS / "images" / "speed.svg").write_text(chart.draw(results))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help="By default, all.")
    parser.add_argument("--postgresql", default="postgres://postgres@127.0.0.1/postgres")
    parser.add_argument("--publish", action="store_true", help="Rewrite the figures in docs/.")
    options = parser.parse_args()
    if options.publish and options.parts:
        parser.error("--publish needs a run of all parts.")
    urls = (options.postgresql, "sqlite:///unused.sqlite3")
    results = [result for url in urls for result in measure(url, options.parts)]
    text = report.write(results)
    print(text)
    if options.publish:
        publish(results, text)


if __name__ == "__main__":
    main()
