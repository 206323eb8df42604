"""Holds each release to two promises: its documented names work, and its data opens whole.

``record.py`` ran each release to write ``names.json`` and ``stored.json`` in the folder of its
version, and the migrations of ``project/``. That project is a user's program: its app ``shop`` was
written for 0.1, and ``music`` was added for 0.2. Never edit these files to make a test pass.
"""

import json
from pathlib import Path

HERE = Path(__file__).parent

#: The commit of each release, oldest first.
COMMITS = {"0.1": "a324a27", "0.2": "92193c8"}


def recorded(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text(encoding="utf-8"))


def up_to(release):
    """Return a release and those before it."""
    releases = list(COMMITS)
    return releases[: releases.index(release) + 1]
