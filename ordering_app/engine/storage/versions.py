"""The table of locks: their names, and the versions that they count.

A group's lock is a row that is named after the group's values. A collation may hold several
spellings of a text equal, such as "Todo" and "todo". Such a group also has an alias: one more
row, which is named after what the spellings share. The alias's ``model`` column names the lock
of the spelling that was written first, and that lock counts the changes of all of them. A
writer takes the alias, then that lock and the lock of its own spelling.

The statements are raw, so that no query cache can answer them.
"""

from __future__ import annotations

import datetime
import decimal
import hashlib
import json
import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

from django.apps import apps
from django.db.models import F

from ordering_app.engine.backends.base import LOCKS, MAX_PARAMETERS
from ordering_app.engine.options import OrderOptions
from ordering_app.engine.storage import spellings
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, Group, Versions
from ordering_app.engine.values import fold
from ordering_app.exceptions import StaleOrder

#: The version of a queryset that has no rows, and whose filter names no list.
NO_LIST = "no-list"


def _spell(value: object) -> str | None:
    if isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.UTC)
    elif isinstance(value, decimal.Decimal):
        value = value.normalize()
    return None if value is None else str(fold(value))


@lru_cache(maxsize=1024)
def _digest(*parts: str | None) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def lock_name(options: OrderOptions, group: Group) -> str:
    """Return the stored name of a group's lock. It must never change."""
    return _digest(options.model._meta.label_lower, *map(_spell, group))


def aliases(store: Store, groups: Collection[Group]) -> dict[Group, str]:
    """Return the name of each group's alias, or nothing if groups have one spelling."""
    if not store.names.text_fields:
        return {}
    keys = {
        at: found
        for at, field in enumerate(store.options.group_fields)
        if field in store.names.text_fields
        and (found := spellings.keys(store.backend, field, {group[at] for group in groups}))
    }
    label = store.options.model._meta.label_lower
    return {
        group: _digest(
            "alias", label, *(keys.get(at, {}).get(v, _spell(v)) for at, v in enumerate(group))
        )
        for group in (groups if keys else ())
    }


def lock_aliases(store: Store, aliases: Mapping[Group, str]) -> dict[str, str]:
    """Lock some aliases, which may be new, and return the lock that each names."""
    if not aliases:
        return {}
    _upsert(
        store, sorted({alias: lock_name(store.options, g) for g, alias in aliases.items()}.items())
    )
    # A plain read would begin a snapshot, before the locks themselves are taken.
    return _select(store, "model", aliases.values(), store.backend.past_snapshot)


def counting_locks(store: Store, groups: Collection[Group]) -> dict[Group, str]:
    """Return the name of the lock that counts each group's changes."""
    found = aliases(store, groups)
    targets = _select(store, "model", found.values())
    return {g: targets.get(found.get(g, "")) or lock_name(store.options, g) for g in groups}


def rows(store: Store, names: Collection[str] | None = None) -> AnyQuerySet:
    model = apps.get_model("ordering_app", "ListVersion")
    found: AnyQuerySet = model._base_manager.using(store.using)
    return found if names is None else found.filter(having(model._meta.pk, names))


def _select(store: Store, column: str, names: Collection[str], suffix: str = "") -> dict[str, Any]:
    if not names:
        return {}
    backend, pk = store.backend, apps.get_model("ordering_app", "ListVersion")._meta.pk
    among, params = backend.one_of(pk, names)
    sql = f"SELECT name, {column} FROM {backend.quote(LOCKS)} WHERE name {among}{suffix}"
    return dict(backend.fetch(sql, params))


def read(store: Store, names: Collection[str]) -> dict[str, int]:
    return dict.fromkeys(names, 0) | _select(store, "version", names)


def increment(store: Store, names: Sequence[str]) -> dict[str, int]:
    """Take some locks, in the order given, by raising each one's version.

    Return the new versions, or nothing if the database cannot tell them all.
    """
    raised = _upsert(store, [(name, store.options.model._meta.label_lower) for name in names])
    return raised if len(raised) == len(names) else {}


def _upsert(store: Store, locks: Sequence[tuple[str, str]]) -> dict[str, int]:
    raised: dict[str, int] = {}
    for start in range(0, len(locks), MAX_PARAMETERS):
        raised |= store.backend.raise_versions(locks[start : start + MAX_PARAMETERS])
    return raised


def decrement(store: Store, names: Collection[str]) -> None:
    """Take back the raising of some versions, as their groups have not changed."""
    rows(store, names).update(version=F("version") - 1)


def short_name(name: str) -> str:
    return name[:12]


def token(name: str, version: int) -> str:
    return f"{short_name(name)}-{version}"


def group_of_token(token: str) -> str:
    """Return the part that all the versions of one group share."""
    return token.partition("-")[0]


def read_tokens(store: Store, names: Collection[str]) -> list[str]:
    return [token(name, version) for name, version in read(store, names).items()]


def get_versions(store: Store, groups: Collection[Group]) -> dict[Group, str]:
    names = counting_locks(store, groups)
    stored = read(store, set(names.values()))
    return {group: token(name, stored[name]) for group, name in names.items()}


# One version for several groups joins theirs with "_". It has the whole names of their locks,
# because a write must lock and check them all, though it may concern only one.


def combined_version(store: Store, groups: Collection[Group]) -> str:
    """Return one version that changes with the order of any of these groups."""
    stored = sorted(read(store, set(counting_locks(store, groups).values())).items())
    if len(stored) == 1:
        return token(*stored[0])
    return "_".join(f"{name}-{number}" for name, number in stored) or NO_LIST


def _given(expected: Versions) -> list[str]:
    # Whatever follows a version is ignored, so the API's ETag can serve as one.
    texts = [expected] if isinstance(expected, str) else expected or ()
    return [part for text in texts if text for part in re.split("[.~]", text)[0].split("_")]


def locks_named_by(expected: Versions) -> set[str]:
    """Return the locks of the groups that the combined versions among these cover."""
    names = map(group_of_token, _given(expected))
    return {name for name in names if re.fullmatch("[0-9a-f]{32}", name)}


def require_current(
    expected: Versions, concerned: Collection[str], others: Collection[str] = ()
) -> None:
    """Raise ``StaleOrder`` unless a write may go ahead, given the versions that its caller saw.

    ``concerned`` are the current versions of the groups that it concerns. At least one of them
    must be expected, and no older one. ``others`` are those of all that a combined version covers.
    """
    given, whole_names = _given(expected), locks_named_by(expected)
    if set(given) == {NO_LIST}:
        raise StaleOrder(
            "That version covers no list, because it was read from a queryset without rows. "
            "Read it from a queryset that is filtered to the list."
        )
    groups, relevant, covered = set(map(group_of_token, concerned)), set(), set()
    for each in given:
        name, _dash, number = each.partition("-")
        if name in whole_names:
            name = short_name(name)
            covered.add(f"{name}-{number}")
        if name in groups:
            relevant.add(f"{name}-{number}")
    if not relevant or not relevant | covered <= {*concerned, *others}:
        raise StaleOrder("The list has changed since that version. Read it again, then retry.")
