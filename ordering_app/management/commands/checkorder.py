from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, TypeVar

from django.apps import apps
from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import connections, router

from ordering_app.engine.options import options_of
from ordering_app.engine.repair import diagnosis, fixes
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import Group, ListId
from ordering_app.exceptions import InvalidMove
from ordering_app.models import Sortable
from ordering_app.models.versions import ListVersion

T = TypeVar("T")

_EXAMPLES = 5
_PROGRESS_EVERY = 100


class Command(BaseCommand):
    help = (
        "Reports ties, crowded keys, cycles, children outside their parent's group and leftover "
        "bookkeeping. Exits with status 1 if it finds damage that it has not repaired."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "labels", nargs="*", metavar="app_label[.Model]", help="By default, every model."
        )
        parser.add_argument("--fix", action="store_true", help="Repair, keeping the visible order.")
        parser.add_argument(
            "--database",
            choices=tuple(connections),
            help="By default, where each model is written.",
        )

    def handle(self, *args: Any, labels: list[str], database: str | None, **options: Any) -> None:
        self.fix, self.verbosity, self.damaged = options["fix"], options["verbosity"], False
        aliases = set()
        for model in _models(labels):
            using = database or router.db_for_write(model)
            if router.allow_migrate_model(using, model):
                aliases.add(using)
                self._progress(f"Checking {model._meta.label}")
                self._check(Store(options_of(model), using))
        for using in () if labels else sorted(aliases):
            known = [model._meta.label_lower for model in _models([])]
            # The rows for a text group's other spellings hold a lock's name in place of a model's
            # label. Only a label has a dot.
            rows = (
                ListVersion.objects.using(using)
                .filter(model__contains=".")
                .exclude(model__in=known)
            )
            self._report_leftovers("Locks of removed models", rows.count(), rows.delete)
        if self.damaged and not self.fix:
            raise CommandError("Found damage. Run the command again with --fix.")
        self._progress("Repaired all damage." if self.damaged else "Found no damage.")

    def _check(self, store: Store) -> None:
        label = store.options.model._meta.label
        nodes = diagnosis.nodes(store)
        self._report(
            f"{label}: cycles",
            list(diagnosis.cycles(nodes)),
            lambda cycle: " -> ".join(repr(str(node.pk)) for node in cycle[:10]),
            partial(fixes.break_cycle, store),
        )
        self._report(
            f"{label}: children outside their parent's group",
            diagnosis.strays(store, nodes),
            lambda node: repr(str(node.pk)),
            partial(fixes.regroup, store),
        )
        self._check_keys(label, store)
        self._report(
            f"{label}: lists that are not in the order of keep_sorted_by",
            diagnosis.unsorted_lists(store),
            partial(_describe_list, store),
            lambda list_id: fixes.sort(store, [list_id]),
        )
        self._check_columns(label, store)
        for ordering in diagnosis.orderings(store):
            other, name = store.in_ordering(ordering), f"{label}, ordering {ordering.name!r}"
            self._check_keys(name, other)
            count = diagnosis.leftover_keys(store, ordering).count()
            drop = partial(fixes.drop_leftover_keys, store, ordering)
            self._report_leftovers(f"{name}: leftover keys", count, drop)
        names = diagnosis.leftover_locks(store)
        drop = partial(fixes.drop_leftover_locks, store, names)
        self._report_leftovers(f"{label}: leftover locks", len(names), drop)

    def _check_columns(self, label: str, store: Store) -> None:
        def describe(group: Group) -> str:
            tree = _describe(store.options.group_attnames, group) or "the tree"
            return f"{stale[group]:,} nodes of {tree}"

        try:
            stale = diagnosis.stale_trees(store)
            self._report(
                f"{label}: trees with a wrong stored depth, path or order",
                stale,
                describe,
                partial(fixes.renew_columns, store),
            )
        except InvalidMove as error:
            reason = " ".join([str(error), *getattr(error, "__notes__", ())])
            raise CommandError(
                f"{label}: the stored columns cannot be renewed. {reason}"
            ) from error

    def _check_keys(self, label: str, store: Store) -> None:
        describe = partial(_describe_list, store)
        found = diagnosis.bad_lists(store, lambda count: self._progress(f"  Read {count:,} rows"))
        for kind, title in (
            ("tied", "tied or missing keys"),
            ("crowded", "crowded keys (harmless)"),
        ):
            lists = [list_id for list_id in found if found[list_id] == kind]
            mend = partial(fixes.respace, store)
            self._report(f"{label}: lists with {title}", lists, describe, mend, kind == "tied")

    def _report(
        self,
        title: str,
        found: Collection[T],
        describe: Callable[[T], str],
        mend: Callable[[T], None],
        damage: bool = True,
    ) -> None:
        if not found:
            return
        self.damaged |= damage
        self.stdout.write(f"{title}: {len(found):,}", self.style.ERROR if damage else None)
        for each in list(found)[: None if self.verbosity > 1 else _EXAMPLES]:
            self.stdout.write(f"  {describe(each)}")
        for count, each in enumerate(found if self.fix else (), 1):
            mend(each)
            if count % _PROGRESS_EVERY == 0 or count == len(found):
                self._progress(f"  Repaired {count:,} of {len(found):,}")

    def _report_leftovers(self, title: str, count: int, drop: Callable[[], object]) -> None:
        if count:
            self.stdout.write(f"{title} (harmless): {count:,}")
            if self.fix:
                drop()
                self._progress("  Removed")

    def _progress(self, message: str) -> None:
        if self.verbosity:
            self.stdout.write(message)
            self.stdout.flush()


def _describe(names: Sequence[str], values: Sequence[object]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in zip(names, values, strict=True))


def _describe_list(store: Store, list_id: ListId) -> str:
    return _describe(store.options.list_attnames, list_id) or "the only list"


def _models(labels: list[str]) -> list[type[Sortable]]:
    """Return the models whose tables hold the keys of the named models, or of all models."""
    found = [] if labels else [*apps.get_models()]
    for label in labels:
        try:
            named = (
                [apps.get_model(label)]
                if "." in label
                else [*apps.get_app_config(label).get_models()]
            )
        except (LookupError, ValueError) as error:
            raise CommandError(f"{label!r} is no app or model: {error}") from error
        if not any(issubclass(model, Sortable) for model in named):
            raise CommandError(f"{label!r} has no Sortable model. Check the label.")
        found += named
    return list(dict.fromkeys(options_of(m).model for m in found if issubclass(m, Sortable)))
