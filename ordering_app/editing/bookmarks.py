"""Bookmarks: where a page ended, in a form that still holds after rows have moved.

Naming the page's last row is not enough, as that row may move. Nor is its key, as making room
changes the keys of rows that stay put. So a bookmark names a few rows on each side of the
page's end, and the next page starts beside those of them that have not moved.
"""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, takewhile
from typing import ClassVar, NamedTuple

from django.db import connections
from django.db.models import F, Model, Q

from ordering_app._django.querysets import plain
from ordering_app.engine.options import options_of
from ordering_app.engine.storage.key_expressions import join_keys
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, ListId, Ordering, Pk, Place

#: How many rows a bookmark names on each side.
SPAN = 4


class Stop(NamedTuple):
    """A row near a page's end. The digests show later whether its list or key has changed."""

    pk: Pk
    list_digest: int
    key_digest: int


class Bookmark(NamedTuple):
    forward: bool
    #: The last rows that were read, and the first that were not, in the order of reading.
    read: Sequence[Stop]
    unread: Sequence[Stop]
    #: Where the page's last row was, in case all the rows named here have moved.
    place: Place
    #: Rows that were read and have moved since, which later pages leave out.
    passed: Sequence[Pk] = ()


class BookmarkedRows(NamedTuple):
    rows: list[Model]
    previous: Bookmark | None
    next: Bookmark | None


def _digest(*values: object) -> int:
    return zlib.crc32(repr(values).encode())


class Pager:
    """Reads some rows a page at a time. "Ahead" and "behind" follow the direction of reading."""

    #: Cursors are signed with this name, so it must not change.
    kind: ClassVar[str]

    def __init__(self, rows: AnyQuerySet, ordering: Ordering = None) -> None:
        self.rows, self.store = rows, Store(options_of(rows.model), rows.db).in_ordering(ordering)

    def _past(self, place: Place | None, forward: bool, limit: int) -> list[Place]:
        """Return the places after or before one, nearest first."""
        raise NotImplementedError

    def _find(self, pks: Collection[Pk]) -> list[Place]:
        """Return the places of some rows, in order."""
        raise NotImplementedError

    def _stop(self, place: Place) -> Stop:
        return Stop(place.pk, _digest(*place.list), _digest(place.key))

    def page(self, bookmark: Bookmark | None, size: int) -> BookmarkedRows:
        forward = bookmark is None or bookmark.forward
        behind, ahead, passed = self._around(bookmark, size + SPAN)
        line, start = [*reversed(behind), *ahead], len(behind)
        end = min(start + size, len(line))
        onward = self._bookmark(line, end, forward, passed)
        back = self._bookmark(line[::-1], len(line) - start, not forward, ())
        rows = list(self.rows.filter(self.store.having([place.pk for place in line[start:end]])))
        return BookmarkedRows(rows, back, onward) if forward else BookmarkedRows(rows, onward, back)

    def _bookmark(
        self, line: Sequence[Place], end: int, forward: bool, passed: Sequence[Pk]
    ) -> Bookmark | None:
        read, unread = line[:end][-SPAN:], line[end : end + SPAN]
        if not unread:
            return None
        stops = [[self._stop(place) for place in side] for side in (read, unread)]
        return Bookmark(forward, stops[0], stops[1], (read or unread[:1])[-1], passed)

    def _around(
        self, bookmark: Bookmark | None, limit: int
    ) -> tuple[list[Place], list[Place], Sequence[Pk]]:
        """Return the rows behind and ahead of a bookmark, nearest first, and those to leave out."""
        if bookmark is None:
            return [], self._past(None, True, limit), ()
        found = self._find([stop.pk for stop in (*bookmark.read, *bookmark.unread)])
        found = found if bookmark.forward else found[::-1]
        # Ignore read rows that now follow an unread one: a respacing may have restored their keys.
        unread = {stop.pk for stop in bookmark.unread}
        leading = takewhile(lambda place: place.pk not in unread, found)
        staying = {place.pk: place for place in leading if self._stop(place) in bookmark.read}
        place, was_read = (
            ([*staying.values()][-1], True) if staying else self._seek(bookmark, found)
        )
        shifted = [stop.pk for stop in bookmark.read if stop.pk not in staying]
        passed = list(dict.fromkeys([*bookmark.passed, *shifted]))[-2 * SPAN :]
        behind = self._past(place, not bookmark.forward, SPAN) if place else []
        ahead = self._past(place, bookmark.forward, limit + len(passed))
        if place and place in found:
            (behind if was_read else ahead).insert(0, place)
        return behind, [each for each in ahead if each.pk not in passed], passed

    def _seek(self, bookmark: Bookmark, found: Sequence[Place]) -> tuple[Place | None, bool]:
        """Find the place to go on from, when every row that was read has another key or list.

        Also return whether the row in that place has been read.
        """
        now = {self._stop(place): place for place in found}
        if bookmark.unread[0] in now:
            return now[bookmark.unread[0]], False
        if len(bookmark.read) < SPAN:  # So few were read that we can start again without them.
            return None, True
        # If most of the rows are still in their list and in order, they were only respaced.
        ranks = {stop[:2]: rank for rank, stop in enumerate(now)}
        stops = [*bookmark.read, *bookmark.unread]
        listed = [(ranks[s[:2]], s in bookmark.read) for s in stops if s[:2] in ranks]
        for count in range(len(listed), (len(stops) - 1) // 2, -1):
            runs = [run for run in combinations(listed, count) if list(run) == sorted(run)]
            # Several sets of rows may fit. Going on from the earliest skips no row.
            ends = [max((each for each in run if each[1]), default=run[0]) for run in runs]
            if ends:
                rank, was_read = min(ends)
                if was_read or not now.keys() & set(stops):
                    return found[rank], was_read
                break
        return bookmark.place, True


class ListPager(Pager):
    """Reads one list after another. A late page costs no more than the first."""

    kind = "Lists"

    def __init__(self, rows: AnyQuerySet, ordering: Ordering) -> None:
        super().__init__(rows, ordering)
        self._order = [*map(F, self.store.options.list_attnames), *self.store.order]
        self.rows = join_keys(rows, ordering).order_by(*self._order)

    def _find(self, pks: Collection[Pk]) -> list[Place]:
        return list(self.store.read(plain(self.rows).filter(having(self.store.options.pk, pks))))

    def _past(self, place: Place | None, forward: bool, limit: int) -> list[Place]:
        order = self._order if forward else [each.desc() for each in self._order]
        rows = plain(self.rows).alias(_key=self.store.key).order_by(*order)
        found: list[Place] = []
        for condition in [Q()] if place is None else self._stretches(place, forward):
            if len(found) < limit:
                found += self.store.read(rows.filter(condition)[: limit - len(found)])
        return found

    def _stretches(self, place: Place, forward: bool) -> Iterator[Q]:
        """Yield what lies past a place, nearest first, in parts that an index can serve."""
        options, past = self.store.options, "gt" if forward else "lt"
        same = list(options.lookups(place.list).items())
        later = Q((f"_key__{past}", place.key)) | Q((f"{options.pk.attname}__{past}", place.pk))
        yield Q(*same, (f"_key__{past}e", place.key), later)
        nulls_ahead = connections[self.store.using].features.nulls_order_largest == forward
        for field in reversed(options.list_fields):
            name, value = same.pop()
            if value is not None:
                yield Q(*same, (f"{name}__{past}", value))
            if field.null and nulls_ahead != (value is None):
                yield Q(*same, (f"{name}__isnull", nulls_ahead))


class TreePager(Pager):
    """Reads nodes in their queryset's order, such as depth first.

    No column holds that order, so each page reads the places of all the nodes.
    """

    kind = "Walk"

    def __init__(self, rows: AnyQuerySet) -> None:
        super().__init__(rows)
        self._places: list[Place] = []
        self._paths: dict[Pk | None, int] = {}
        for index, place in enumerate(self.store.read(plain(rows))):
            self._places.append(place._replace(key=index))
            # A node counts as moved if one of its ancestors has moved.
            self._paths[place.link] = _digest(self._paths.get(place.parent), place.key)

    def _stop(self, place: Place) -> Stop:
        return Stop(place.pk, _digest(*place.list), self._paths[place.link])

    def _find(self, pks: Collection[Pk]) -> list[Place]:
        return [place for place in self._places if place.pk in pks]

    def _past(self, place: Place | None, forward: bool, limit: int) -> list[Place]:
        places = self._places
        if place is not None:
            places = places[place.key + 1 :] if forward else places[: place.key]
        return places[:limit] if forward else places[::-1][:limit]


def place_from(model: type[Model], pk: Pk, key: int, values: Sequence[str | None]) -> Place:
    """Return a bookmark's place, from its list's values as text."""
    fields = options_of(model).list_fields
    list_id: ListId = tuple(f.to_python(value) for f, value in zip(fields, values, strict=True))
    return Place(pk, key, pk, list_id)
