"""A queryset's results and settings, which Django keeps in private attributes.

There is no public way to arrange rows as they are loaded, to fill a relation's prefetch cache, or
to let ``prefetch_related()`` load something that is no relation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from django.db.models import Manager, Model, QuerySet
from django.db.models.utils import create_namedtuple_class

_Rows = QuerySet[Any, Any]
_Model = TypeVar("_Model", bound=Model, covariant=True)
_Method = TypeVar("_Method", bound=Callable[..., object])
_PREFETCHED = "_prefetched_objects_cache"


class LoadsItsRows(QuerySet[_Model]):
    """A queryset that has a say in how its rows are loaded."""

    def _load_rows(self) -> list[Any] | None:
        """Return the rows with their prefetches done, or None to let Django load them."""
        raise NotImplementedError

    def _fetch_all(self) -> None:
        if self._result_cache is None and (rows := self._load_rows()) is not None:
            set_rows(self, rows)
        super()._fetch_all()

    def _begin_update(self) -> None:
        """Do what ``update()`` does to a queryset, before one that is derived from it runs."""
        self._for_write, self._result_cache = True, None


def set_rows(queryset: _Rows, rows: list[Any]) -> None:
    """Have a queryset give these rows without a query."""
    queryset._result_cache, queryset._prefetch_done = rows, True  # type: ignore[attr-defined]


def value_names(queryset: _Rows) -> Sequence[str] | None:
    """Return what ``values()`` or ``values_list()`` was given, or None for instances."""
    return queryset._fields  # type: ignore[attr-defined,no-any-return]


def without_column(row: Any, name: str, marker: object) -> Any:
    """Take the last annotation out of a row of any kind, given its name and its value."""
    if isinstance(row, tuple):
        if not row or row[-1] is not marker:  # A flat value, which happens to be a tuple.
            return row
        if names := getattr(row, "_fields", None):  # They may or may not end in that name.
            return create_namedtuple_class(*names[: len(row) - 1])(*row[:-1])
        return row[:-1]
    if isinstance(row, Model | dict):
        (row if isinstance(row, dict) else vars(row)).pop(name, None)
    return row


def rows_like(manager: Manager[Any], like: _Rows) -> _Rows:
    """Return a manager's rows, with a queryset's database, router hints and fetch mode."""
    source: Any = like
    rows = manager.db_manager(source._db, source._hints).all()
    return _with_fetch_mode(rows, getattr(like, "_fetch_mode", None))


def rows_for(manager: Manager[Any], instance: Model) -> _Rows:
    """Return a manager's rows, routed and fetched as those of an instance's relations are."""
    rows = manager.db_manager(hints={"instance": instance}).all()
    return _with_fetch_mode(rows, getattr(instance._state, "fetch_mode", None))


def _with_fetch_mode(rows: Any, mode: object) -> _Rows:
    if mode is not None:  # Fetch modes came with Django 6.1.
        rows._fetch_mode = mode
    return rows  # type: ignore[no-any-return]


def in_class_of(rows: _Rows, like: _Rows) -> _Rows:
    """Return the same rows in another queryset's class."""
    source: Any = rows
    found = type(like)(rows.model, rows.query, source._db, source._hints)
    return _with_fetch_mode(found, getattr(rows, "_fetch_mode", None))


def as_model(rows: _Rows, model: type[Model]) -> None:
    """Have a new queryset load a proxy of its model."""
    rows.model = rows.query.model = model


def defers_fields(rows: _Rows) -> bool:
    """Tell whether a queryset has ``only()`` or ``defer()``."""
    return bool(rows.query.deferred_loading[0])


# Prefetching


def prefetched(instance: Model) -> dict[str, Any]:
    """Return an instance's prefetches by name. ``refresh_from_db()`` discards them."""
    return vars(instance).get(_PREFETCHED) or {}


def set_prefetched(instance: Model, name: str, value: object) -> None:
    vars(instance).setdefault(_PREFETCHED, {})[name] = value


def set_related_rows(instance: Model, relation: Any, rows: list[Model]) -> None:
    """Fill the reverse side of a foreign key, as ``prefetch_related()`` would."""
    prefetched(instance).pop(relation.cache_name, None)
    queryset = getattr(instance, relation.accessor_name).get_queryset()
    set_rows(queryset, rows)
    set_prefetched(instance, relation.cache_name, queryset)


def filtered_later(source: _Rows, conditions: Iterable[object], rows: list[Any]) -> _Rows:
    """Return ``source.filter(*conditions)``, loaded with these rows.

    As in a related manager, the filter is built only if the queryset is refined.
    """
    found: Any = source._chain()  # type: ignore[attr-defined]
    found._deferred_filter = False, conditions, {}
    set_rows(found, rows)
    return found  # type: ignore[no-any-return]


class _Fetched:
    """Where Django leaves a prefetch's rows."""

    _result_cache: Sequence[Model] = ()

    def __iter__(self) -> Iterator[Model]:
        return iter(self._result_cache)


def prefetchable(
    method: _Method, load: Callable[[list[Model], _Rows | None], list[list[Model]]]
) -> _Method:
    """Give a method what ``prefetch_related()`` asks of a relation and of its manager.

    ``load`` takes instances and the queryset of a ``Prefetch``, and returns each instance's rows.
    """
    name = method.__name__

    def prefetch(instances: Sequence[Model], querysets: Sequence[_Rows] | None) -> Any:
        owners = list({id(each): each for each in instances}.values())
        given: Any = querysets[0].all() if querysets else None
        if given is not None:
            if given.query.is_sliced or value_names(given) is not None:
                raise ValueError(
                    f"Prefetch({name!r}) takes a queryset of instances, without a slice."
                )
            given._add_hints(instance=owners[0])
        found = load(owners, given)
        # Django asks each row whose it is, once and in turn. Here a row is listed once per owner.
        whose = (id(owner) for owner, rows in zip(owners, found, strict=True) for _row in rows)
        return [row for rows in found for row in rows], partial(next, whose), id, False, name, False

    vars(method).update(
        get_prefetch_querysets=prefetch,
        is_cached=lambda instance: name in prefetched(instance),
        get_queryset=_Fetched,
        _apply_rel_filters=lambda queryset: _Fetched(),
    )
    return method
