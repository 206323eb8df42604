"""The table of locks: their names, and the versions that they count.

A group's lock is named after its values. A collation may hold several spellings of
them equal, so such a group also has an alias: a row that is named after what all the
spellings share, and whose ``model`` is the name of the lock of the first one written.
A writer takes the alias, then that lock, which counts for all, and its own spelling's.

The statements are raw, so that no query cache can answer them.
"""

from __future__ import annotations

import datetime
import decimal
import hashlib
import json
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from django.apps import apps
from django.db.models import F

from ordering_app.engine.backends.base import LOCKS, MAX_PARAMETERS
from ordering_app.engine.shape import Shape
from ordering_app.engine.storage import spellings
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, Group
from ordering_app.engine.values import fold


def _spell(value: object) -> str | None:
    if isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.UTC)
    elif isinstance(value, decimal.Decimal):
        value = value.normalize()
    return None if value is None else str(fold(value))


@lru_cache(maxsize=1024)
def _digest(*parts: str | None) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def lock_name(shape: Shape, group: Group) -> str:
    """Return the stored name of a group's lock. It must never change."""
    return _digest(shape.model._meta.label_lower, *map(_spell, group))


def aliases(store: Store, groups: Collection[Group]) -> dict[Group, str]:
    """Return the name of each group's alias, or nothing if groups have one spelling."""
    if not store.names.text_fields:
        return {}
    keys = {
        at: found
        for at, field in enumerate(store.shape.group_fields)
        if field in store.names.text_fields
        and (found := spellings.keys(store.backend, field, {group[at] for group in groups}))
    }
    label = store.shape.model._meta.label_lower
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
    rows = sorted({alias: lock_name(store.shape, g) for g, alias in aliases.items()}.items())
    for start in range(0, len(rows), MAX_PARAMETERS):
        batch = rows[start : start + MAX_PARAMETERS]
        params = [value for row in batch for value in row]
        store.backend.execute(store.backend.raise_versions(len(batch)), params)
    # A plain read would begin a snapshot, before the locks themselves are taken.
    return _select(store, "model", aliases.values(), store.backend.past_snapshot)


def counting_locks(store: Store, groups: Collection[Group]) -> dict[Group, str]:
    """Return the name of the lock that counts each group's changes."""
    found = aliases(store, groups)
    targets = _select(store, "model", found.values())
    return {g: targets.get(found.get(g, "")) or lock_name(store.shape, g) for g in groups}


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


def lower(store: Store, names: Collection[str]) -> None:
    """Take back the raising of some versions, as nothing has changed."""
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
