"""Copying subtrees: an insert whose rows are made, under the lock, from stored nodes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from django.db import IntegrityError, models
from django.utils.translation import gettext as _

from ordering_app._django.querysets import is_sliced
from ordering_app.engine import keys
from ordering_app.engine.options import KEY
from ordering_app.engine.reading.arguments import RowResolver
from ordering_app.engine.reading.lists import whole_lists
from ordering_app.engine.storage import spellings
from ordering_app.engine.storage.named_store import write_keys
from ordering_app.engine.storage.store import BrokenConstraint, Store
from ordering_app.engine.types import AnyQuerySet, ListId, Pk, Place
from ordering_app.engine.writing import columns, followers, gaps, moves
from ordering_app.engine.writing.inserts import Insert
from ordering_app.engine.writing.new_rows import NewRows
from ordering_app.exceptions import InvalidMove

#: Changes a copy before it is saved, given the copy and its original.
Prepare: TypeAlias = Callable[[Any, Any], object]


class CopyOperation(Insert):
    """Takes the arguments of ``copy_subtrees()``. Afterwards, ``copies`` has its result."""

    def __init__(self, queryset: AnyQuerySet, prepare: Prepare | None, **where: Any) -> None:
        self.resolver = resolver = RowResolver.for_write(queryset, where.values())
        self.to, self.prepare = moves.Destination(resolver, **where), prepare
        if self.to.into and not self.to.named:
            self.to.parent = None
        # A slice's groups are learned under a first lock, which read() then adds to.
        groups = set() if is_sliced(queryset) else resolver.groups(resolver.queryset)
        groups |= resolver.options.regrouped(groups, self.to.into)
        none_yet = NewRows(resolver.options, [], in_bulk=True)
        super().__init__(resolver.store, groups, none_yet, self._create)
        self.copies: dict[Any, Any] = {}

    def _create(self, rows: Sequence[models.Model]) -> Sequence[Pk] | None:
        try:
            self.store.rows().bulk_create(rows)
        except IntegrityError as error:
            raise BrokenConstraint(
                _("A copy would break a constraint, such as a unique name. Give it another value.")
            ) from error
        pks = [row.pk for row in rows]
        return None if None in pks else pks

    def read(self) -> None:
        store, options = self.store, self.options
        chosen = list(
            dict.fromkeys(self.resolver.queryset.values_list(options.pk.attname, flat=True))
        )
        rows: AnyQuerySet = models.QuerySet(self.resolver.model, using=store.using)
        inside = columns.subtrees(store, chosen)
        self._refuse_several_tables(store.rows().filter(inside))
        originals = {row.pk: row for row in rows.filter(inside).order_by(KEY, "pk")}
        # A node that is below another of the chosen is copied once, as part of that one.
        parents = self._parents_among(originals)
        tops = [originals[pk] for pk in chosen if pk in originals and pk not in parents]
        self.tops = [
            Place(row.pk, getattr(row, KEY), options.link_of(row), options.list_of(row))
            for row in tops
        ]
        if chosen and not self.tops:
            raise InvalidMove("These nodes are in a cycle of parents. Run checkorder --fix.")
        # The destination is a row of the default manager, or else one of the nodes to copy.
        named = [pk for pk in self.to.named if pk not in originals]
        self.places = RowResolver(store.visible()).find(named)
        self.places |= {place.pk: place for place in store.places({*self.to.named} - {*named})}
        self.target = (
            self.to.target(self.tops, self.places) if self.to.is_given and self.tops else None
        )
        lists = [place.list for place in self.tops]
        self.locks.require(
            options.groups_of(lists if self.target is None else [*lists, self.target])
        )
        self._make_copies({row.pk: row for row in tops} | originals, parents)
        self.new = NewRows(options, list(self.copies.values()), in_bulk=True)
        super().read()

    def _parents_among(self, nodes: dict[Pk, Any]) -> dict[Pk, Pk]:
        """Return the primary key of each node's parent, where that is among the nodes too."""
        options = self.options
        pks = {options.link_of(row): pk for pk, row in nodes.items()}
        links = {pk: getattr(row, options.parent.attname) for pk, row in nodes.items()}
        spelled = spellings.as_known(self.store.backend, options.link, pks, links.values())
        found = {pk: pks.get(spelled.get(link, link)) for pk, link in links.items()}
        return {pk: parent for pk, parent in found.items() if parent is not None}

    def _refuse_several_tables(self, nodes: AnyQuerySet) -> None:
        opts = self.options.model._meta
        relations: Any = opts.get_fields(include_hidden=True)
        links = [each.field for each in relations if getattr(each, "parent_link", False)]
        if opts.parents or any(
            models.QuerySet(link.model, using=nodes.db).filter((f"{link.name}__in", nodes)).exists()
            for link in links
        ):
            raise InvalidMove(
                "Multi-table inheritance spreads these nodes over several tables. "
                "Copy them one by one, with save()."
            )

    def _make_copies(self, originals: dict[Pk, Any], parents: dict[Pk, Pk]) -> None:
        options, model = self.options, self.resolver.model
        # A unique field with a default gets a new value. Any other is for prepare() to change.
        names = [
            field.attname
            for field in model._meta.concrete_fields
            if not field.generated
            and not (field.unique and (field.has_default() or field.db_returning))
        ]
        self.copies = {
            pk: model(**{n: vars(row)[n] for n in names}) for pk, row in originals.items()
        }
        if self.prepare:
            for pk, copy in self.copies.items():
                self.prepare(copy, originals[pk])
        for pk, copy in self.copies.items():  # Where a copy goes is not for prepare() to say.
            for name, value in options.lookups(
                self.target or options.list_of(originals[pk])
            ).items():
                setattr(copy, name, value)
            if pk in parents:
                setattr(copy, options.parent.name, self.copies[parents[pk]])

    def starts_list(self, at: int) -> bool:
        return at >= len(self.tops)

    def keys_in_stored_lists(self, targets: dict[Any, ListId]) -> dict[Any, int]:
        store, new = self.store, list(targets)
        if self.target is None:
            return _beside_originals(store, zip(self.tops, new, strict=True))
        if not self.to.is_exact:
            return super().keys_in_stored_lists(targets)
        spot, _far = self.to.spot(store, [], self.target, self.places)
        return gaps.make_room(store, self.target, new, spot)

    def write_more(self) -> None:
        """Give the copies the order of their originals in each named ordering that covers both."""
        store, model = self.store, self.options.ordering_model
        if model is None or not self.copies:
            return
        copies = {pk: copy.pk for pk, copy in self.copies.items()}
        found = followers.keys_of(store, model, [*copies, *copies.values()])
        stored = {(o, pk): key for o, pk, key in found.values_list("ordering", "row", KEY)}
        shared = {(o, pk): key for (o, pk), key in stored.items() if (o, copies.get(pk)) in stored}
        tops = {place.pk for place in self.tops}
        write_keys(
            store, model, {(o, copies[pk]): k for (o, pk), k in shared.items() if pk not in tops}
        )
        orderings = model._base_manager.using(store.using).filter(pk__in={o for o, _pk in shared})
        for ordering in orderings if self.target is None else ():
            pairs = [(p, copies[p.pk]) for p in self.tops if (ordering.pk, p.pk) in shared]
            named = store.in_ordering(ordering)
            named.write(_beside_originals(named, pairs))


def _beside_originals(store: Store, pairs: Iterable[tuple[Place, Any]]) -> dict[Any, int]:
    """Return the keys that put each copy just after its original."""
    pairs = list(pairs)
    after, new = {place.pk: copy for place, copy in pairs}, dict[Any, int]()
    copies = set(after.values())
    for rows in whole_lists(store, {place.list for place, _copy in pairs}).values():
        rows = {pk: key for pk, key in rows.items() if pk not in copies}
        line: dict[Any, int | None] = {}
        for pk, key in keys.without_ties(rows).items():
            line |= {pk: key, after[pk]: None} if pk in after else {pk: key}
        new |= keys.fill(line)
    return new
