"""What save() and bulk_create() add: new rows go last, and changed lists are moves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from django.db import router
from django.db.models import Max, Value
from django.db.models.expressions import DatabaseDefault

from ordering_app.engine import gaps, keys, moves, named, trees
from ordering_app.engine.changes import announce, approve
from ordering_app.engine.loaded import loaded, remember
from ordering_app.engine.locks import Locks
from ordering_app.engine.shape import KEY, AnyField, ListId, shape_of
from ordering_app.engine.sql import Place
from ordering_app.engine.store import Store
from ordering_app.engine.text import fold
from ordering_app.exceptions import InvalidMove

T = TypeVar("T")


def _plain(field: AnyField, value: Any) -> Any:
    """Return a list value as the database would give it back."""
    if isinstance(value, DatabaseDefault):
        value = value.expression  # type: ignore[attr-defined]
    if isinstance(value, Value):
        value = value.value
    if hasattr(value, "resolve_expression"):
        raise InvalidMove(
            f"{field.name!r} decides which list the row is in. Give it a value, not an expression."
        )
    return (
        None if field.is_relation and value == "" else field.to_python(field.get_prep_value(value))
    )


def changed_values(
    instance: Any, using: str, values: Iterable[tuple[AnyField, Any]]
) -> dict[str, Any]:
    """Return the list values that the caller set since loading, by attname."""
    model = type(instance)
    shape = shape_of(model)
    known = loaded(instance)
    if instance._state.db != using and router.db_for_write(model, instance=instance) != using:
        known = {}  # It was loaded from an unrelated database.
    now = {f.attname: _plain(f, value) for f, value in values if f in shape.list_fields}
    return {name: value for name, value in now.items() if (name, value) not in known.items()}


def _list_of(instance: Any) -> ListId:
    # pre_save() fills in fields such as a date with auto_now_add.
    return tuple(
        _plain(f, f.pre_save(instance, True)) for f in shape_of(type(instance)).list_fields
    )


def insert(instances: Sequence[Any], using: str, write: Callable[[], Sequence[Any] | None]) -> None:
    """Give new rows the last keys of their lists, and have ``write`` insert them.

    ``write`` returns their primary keys, or None if it may have skipped some.
    """
    shape = shape_of(type(instances[0]))
    store = Store(shape, using)
    lists = [_list_of(row) for row in instances]

    def work() -> bool:
        _require_valid_parents(store, instances, lists)
        new = _keys_at_end(store, lists)
        for row, key in zip(instances, new, strict=True):
            setattr(row, KEY, key)
        pks = write()
        inserted = (
            _find_inserted(store, lists, new) if pks is None else dict(zip(pks, lists, strict=True))
        )
        named.rows_appended(store, inserted)
        announce(store, "append", inserted.values(), inserted)
        return True

    Locks(store, shape.groups_of(lists)).run(work)
    for row, list_id in zip(instances, lists, strict=True):
        remember(row, shape.lookups(list_id), using)


def _keys_at_end(store: Store, lists: Sequence[ListId]) -> list[int]:
    """Return a key for each new row, given the list of each."""
    if len(set(lists)) == 1:
        return gaps.append(store, lists[0], len(lists))
    # Spellings that may be one list share one run of keys.
    alike = {list_id: tuple(map(fold, list_id)) for list_id in lists}
    last: dict[ListId, int] = {}
    rows = store.rows().filter(store.shape.covering(alike)).order_by()
    for *values, key in rows.values_list(*store.shape.list_attnames).annotate(Max(KEY)):
        folded = tuple(map(fold, values))
        last[folded] = max(key, last.get(folded, key))
    counts = Counter(alike[list_id] for list_id in lists)
    runs = {
        folded: iter(
            keys.between(last.get(folded), None, counts[folded])
            or gaps.append(store, list_id, counts[folded])
        )
        for folded, list_id in {folded: list_id for list_id, folded in alike.items()}.items()
    }
    return [next(runs[alike[list_id]]) for list_id in lists]


def _find_inserted(store: Store, lists: Sequence[ListId], new: Sequence[int]) -> dict[Any, ListId]:
    given = set(zip(lists, new, strict=True))
    rows = store.rows().filter(store.shape.covering(lists), sort_key__gte=min(new)).order_by(KEY)
    return {place.pk: place.list for place in store.read(rows) if (place.list, place.key) in given}


def _require_valid_parents(store: Store, instances: Sequence[Any], lists: Sequence[ListId]) -> None:
    shape = store.shape
    if not shape.parent:
        return
    given = (getattr(row, shape.link.attname) for row in instances)
    links = (None if isinstance(v, DatabaseDefault) else shape.link.to_python(v) for v in given)
    known = {link: list_id for link, list_id in zip(links, lists, strict=True) if link is not None}
    trees.depth_first(
        [(link, link, list_id[0]) for link, list_id in known.items()],
        lambda link: f"The new row {str(link)!r} is under a cycle of parents. Pick other parents.",
    )
    if not shape.group_fields:
        return
    if stored := {list_id[0] for list_id in lists} - {None, *known}:
        parents = store.rows().filter(store.having(stored, shape.link)).order_by()
        known |= {place.link: place.list for place in store.read(parents)}
    for list_id in set(lists):
        if list_id[0] in known:
            trees.require_same_group(store, known[list_id[0]], list_id)


def _stored_and_target(
    store: Store, instance: Any, changed: Mapping[str, Any]
) -> tuple[Place, ListId] | None:
    shape = store.shape
    for place in store.places([shape.pk.to_python(getattr(instance, shape.pk.attname))]):
        return place, shape.replace(place.list, changed)
    return None


def _require_parent_in_group(store: Store, target: ListId) -> None:
    if store.shape.group_fields and store.shape.parent and target[0] is not None:
        parent = store.rows().filter(**{store.shape.link.attname: target[0]}).order_by()
        for place in store.read(parent):
            trees.require_same_group(store, place.list, target)


def update(
    instance: Any, using: str, changed: Mapping[str, Any], write: Callable[[Mapping[str, Any]], T]
) -> T:
    """Save a row whose list the caller changed: a move to the end of the new list.

    ``write`` updates the row, with these values for the key and the list fields.
    """
    shape = shape_of(type(instance))
    store = Store(shape, using)
    known = loaded(instance)
    guesses = [{**changed, **known}, {**known, **changed}]
    locks = Locks(store, {tuple(map(guess.get, shape.group_attnames)) for guess in guesses})
    results: list[T] = []

    def work() -> bool:
        found = _stored_and_target(store, instance, changed)
        if found is None or store.same_list(found[0].list, found[1]):
            results.append(write(changed))
            return True
        place, target = found
        locks.require(shape.groups_of([place.list, target]))
        _require_parent_in_group(store, target)

        def save(key: int) -> None:
            results.append(write({**changed, KEY: key}))

        new = moves.relocate(type(instance), store, [place], target, gaps.END, save)
        announce(store, "move", [target, place.list], [place.pk])
        moved.append((target, new[place.pk]))
        return True

    moved: list[tuple[ListId, int]] = []
    locks.run(work)
    values = changed
    if moved:
        values = shape.lookups(moved[0][0])
        setattr(instance, KEY, moved[0][1])
    remember(instance, values, using)
    return results[0]


def validate(instance: Any) -> None:
    """Raise what save() would raise for the instance's list, and write nothing."""
    model = type(instance)
    shape = shape_of(model)
    store = Store(shape, router.db_for_write(model, instance=instance))
    values = [
        (f, instance.__dict__[f.attname])
        for f in shape.list_fields
        if f.attname in instance.__dict__
    ]
    changed = changed_values(instance, store.using, values)
    if not changed:
        return
    found = None if instance.pk is None else _stored_and_target(store, instance, changed)
    if found is None:
        target = tuple(_plain(f, getattr(instance, f.attname)) for f in shape.list_fields)
        # A view may still fill in the group, after the form has been validated.
        if None not in shape.group_of(target):
            _require_parent_in_group(store, target)
    elif not store.same_list(found[0].list, found[1]):
        place, target = found
        _require_parent_in_group(store, target)
        trees.require_no_cycle(store, [place], target)
        approve(store, "move", [place.pk], [place], target)
