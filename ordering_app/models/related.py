"""Makes ``board.card_set.add(card)`` a move. Django's own is a bare UPDATE."""

from __future__ import annotations

from typing import Any

from django.db import router
from django.db.models import ForeignKey, Model

from ordering_app._django.foreign_keys import forget_prefetched_rows
from ordering_app.engine.instances import remember
from ordering_app.engine.options import options_of
from ordering_app.engine.storage.store import Store
from ordering_app.engine.writing import columns, moves
from ordering_app.engine.writing.holding import HeldLocks


class AddsByMoving:
    """A mixin for the related manager of a foreign key that decides a row's list."""

    model: type[Model]
    field: ForeignKey[Any, Any]
    instance: Model

    def add(self, *objs: Any, bulk: bool = True) -> None:
        using = router.db_for_write(self.model, instance=self.instance)
        if not bulk or not all(
            isinstance(obj, self.model) and not obj._state.adding and obj._state.db == using
            for obj in objs
        ):
            super().add(*objs, bulk=bulk)  # type: ignore[misc]  # It saves each row, or raises.
            return
        options = options_of(self.model)
        where: dict[str, Any] = {"into": {self.field.name: self.instance}}
        if self.field not in options.group_fields:
            where = {"parent": self.instance}
        # Rows that differ in another group field end up in different lists.
        others = [name for name in options.group_attnames if name != self.field.attname]
        blocks: dict[Any, list[Any]] = {}
        for obj in dict.fromkeys(objs):
            blocks.setdefault(tuple(getattr(obj, name) for name in others), []).append(obj)
        forget_prefetched_rows(self)
        rows = options.all_rows(using)

        def move() -> None:
            for block in blocks.values():
                moves.MoveOperation(rows, block, only_arriving=True, **where).run()

        if len(blocks) > 1:  # Take all their locks at once, or two callers could deadlock.
            HeldLocks(rows, rows=dict.fromkeys(objs), into=where.get("into")).run(move)
        else:
            move()
        for obj in objs:
            setattr(obj, self.field.name, self.instance)
            remember(obj, {self.field.attname: getattr(obj, self.field.attname)}, using)


class AddsAndRemoves(AddsByMoving):
    """The same for a nullable foreign key, as only its manager has ``remove()``."""

    def remove(self, *objs: Any, bulk: bool = True) -> None:
        options = options_of(self.model)
        # Django's bulk update would skip stored columns. Without it, each row is saved.
        super().remove(*objs, bulk=bulk and not options.columns)  # type: ignore[misc]
        # If the old value is assigned again later, save() must see that as a change of list.
        for obj in objs:
            remember(obj, {self.field.attname: None}, obj._state.db)
        if options.columns:
            using = router.db_for_write(self.model, instance=self.instance)
            columns.update_instances(Store(options, using), objs, {})

    def clear(self, *, bulk: bool = True) -> None:
        super().clear(bulk=bulk and not options_of(self.model).columns)  # type: ignore[misc]

    clear.alters_data = True  # type: ignore[attr-defined]
