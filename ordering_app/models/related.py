"""Makes ``board.card_set.add(card)`` a move. Django's own is a bare UPDATE."""

from __future__ import annotations

from typing import Any

from django.db import router
from django.db.models import Model
from django.db.models.fields.related_descriptors import (
    ForeignKeyDeferredAttribute,
    ReverseManyToOneDescriptor,
)
from django.utils.functional import cached_property

from ordering_app.engine.instances import remember
from ordering_app.engine.shape import shape_of
from ordering_app.engine.writing import moves
from ordering_app.engine.writing.holding import Hold


class QuickForeignKeyAttribute(ForeignKeyDeferredAttribute):
    """Spares each loaded row the cache of related objects that Django's makes just to ask it."""

    def __set__(self, instance: Model, value: object) -> None:
        if "fields_cache" in instance._state.__dict__:
            super().__set__(instance, value)
        else:
            instance.__dict__[self.field.attname] = value


class AppendingDescriptor(ReverseManyToOneDescriptor):  # type: ignore[type-arg]
    @cached_property
    def related_manager_cls(self) -> Any:
        return _appending(super().related_manager_cls)


def _appending(base: Any) -> Any:
    class RelatedManager(base):  # type: ignore[misc]
        def __call__(self, *, manager: str) -> Any:
            return _appending(type(super().__call__(manager=manager)))(self.instance)

        def add(self, *objs: Any, bulk: bool = True) -> None:
            using = router.db_for_write(self.model, instance=self.instance)
            if not bulk or not all(
                isinstance(obj, self.model) and not obj._state.adding and obj._state.db == using
                for obj in objs
            ):
                super().add(*objs, bulk=bulk)  # It saves each row, or refuses.
                return
            shape = shape_of(self.model)
            where: dict[str, Any] = {"into": {self.field.name: self.instance}}
            if self.field not in shape.group_fields:
                where = {"parent": self.instance}
            # Rows that differ in another group field end up in different lists.
            others = [name for name in shape.group_attnames if name != self.field.attname]
            blocks: dict[Any, list[Any]] = {}
            for obj in dict.fromkeys(objs):
                blocks.setdefault(tuple(getattr(obj, name) for name in others), []).append(obj)
            self._remove_prefetched_objects()
            rows = shape.all_rows(using)

            def move() -> None:
                for block in blocks.values():
                    moves.move(rows, block, only_arriving=True, **where)

            if len(blocks) > 1:  # All their locks at once, or two callers could deadlock.
                Hold(rows, rows=dict.fromkeys(objs), into=where.get("into")).run(move)
            else:
                move()
            for obj in objs:
                setattr(obj, self.field.name, self.instance)
                remember(obj, {self.field.attname: getattr(obj, self.field.attname)}, using)

        if hasattr(base, "remove"):

            def remove(self, *objs: Any, bulk: bool = True) -> None:
                super().remove(*objs, bulk=bulk)
                # Otherwise save() would take assigning the old value again for no change.
                for obj in objs:
                    remember(obj, {self.field.attname: None}, obj._state.db)

    return RelatedManager
