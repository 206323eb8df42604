"""The serializer mixin for rows: their positions, and placing them as they are saved."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

from django.db.models import Model, QuerySet
from django.db.models.manager import BaseManager
from rest_framework import serializers
from rest_framework.fields import SkipField
from rest_framework.utils.model_meta import FieldInfo, RelationInfo

from ordering_app._django import rest_framework as drf
from ordering_app._django.querysets import (
    annotation_names,
    gives_instances,
    is_combined,
    is_loaded,
    is_sliced,
)
from ordering_app.api import bodies, echoes, lookups
from ordering_app.api.bodies import ANCHORS, PLACES, AnyApiField, IdField
from ordering_app.api.editors import hide_parents
from ordering_app.api.errors import invalid
from ordering_app.api.placing import ListGuard, save_in_place, validate_place
from ordering_app.editing import positions, reads, relatives
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet, Ordering, OrderingOrName, Pk
from ordering_app.models import Sortable

if TYPE_CHECKING:
    _Serializer = serializers.ModelSerializer[Any]
else:
    _Serializer = object

_Built = tuple[type[serializers.Field], dict[str, Any]]  # type: ignore[type-arg]
#: The fields that a tree's serializer may name, and what each says.
_COUNTS = {
    "depth": "How many nodes are above this one: 0 at the top.",
    "child_count": "How many children this node has.",
}


def is_sortable(serializer: object) -> bool:
    model = getattr(getattr(serializer, "Meta", None), "model", None)
    return isinstance(model, type) and issubclass(model, Sortable)


def _key_names(serializer: Any) -> Container[object]:
    return options_of(serializer.Meta.model).key_names if is_sortable(serializer) else ()


def hide_keys(serializer: object, outer: tuple[type, ...] = ()) -> None:
    """Take the key out of any serializer, and out of those nested in it."""
    serializer = getattr(serializer, "child", serializer)
    if not isinstance(serializer, serializers.Serializer) or type(serializer) in outer:
        return
    for name, field in list(serializer.fields.items()):
        if field.source in _key_names(serializer):
            del serializer.fields[name]
        else:
            hide_keys(field, (*outer, type(serializer)))


class _WithoutKey(_Serializer):
    def get_field_names(
        self, declared_fields: Mapping[str, AnyApiField], info: FieldInfo
    ) -> list[str]:
        names = super().get_field_names(declared_fields, info)
        return [name for name in names if name not in _key_names(self)]

    def build_nested_field(
        self, field_name: str, relation_info: RelationInfo, nested_depth: int
    ) -> _Built:
        nested, kwargs = super().build_nested_field(field_name, relation_info, nested_depth)
        return type(nested.__name__, (_WithoutKey, nested), {}), kwargs


@cache
def _loading_together(base: type) -> type:
    """Extend a list serializer, perhaps the project's, to number all its rows at once."""

    class ListSerializer(base):  # type: ignore[misc]
        instance: object

        def to_representation(self, data: Any) -> Any:
            rows = self.child._numbered(data.all() if isinstance(data, BaseManager) else data)
            if data is self.instance:
                self.instance = rows
            rows = list(rows)
            self.child._load(rows)
            return super().to_representation(rows)

    return ListSerializer


class AddedField:
    """Marks a field that our mixin adds, whether ``Meta.fields`` names it or not."""


class _LoadedField(serializers.IntegerField):
    """A number that the serializer reads for all its rows at once."""

    def get_attribute(self, instance: Any) -> int | None:
        serializer: Any = self.parent
        number: int | None = serializer._numbers[self.field_name].get(getattr(instance, "pk", None))
        return number


class PositionField(AddedField, _LoadedField):
    pass


class SortableSerializerMixin(_WithoutKey, metaclass=serializers.SerializerMetaclass):
    """A row with its `position`. Send that, `before` or `after` to place the row."""

    position = PositionField(
        required=False, allow_null=True, help_text="The index in the list: 0 is first."
    )
    before = bodies.anchor_field("before", write_only=True)
    after = bodies.anchor_field("after", write_only=True)

    _numbers: dict[str, Mapping[Pk, int | None]] = {"position": {}}
    _ordering_saved: OrderingOrName = None
    _will_save = True

    @classmethod
    def many_init(cls, *args: Any, **kwargs: Any) -> Any:
        many: Any = super().many_init(*args, **kwargs)
        base: Any = type(many)
        return drf.rebuilt_as(_loading_together(base), many)

    def get_field_names(
        self, declared_fields: Mapping[str, AnyApiField], info: FieldInfo
    ) -> list[str]:
        names = super().get_field_names(declared_fields, info)
        ours = [name for name in ("position", *ANCHORS, "children") if self._is_ours(name)]
        return list(dict.fromkeys([*names, *ours]))

    @classmethod
    def _is_ours(cls, name: str) -> bool:
        return isinstance(drf.declared_field(cls, name), AddedField | IdField)

    def get_fields(self) -> dict[str, AnyApiField]:
        fields = super().get_fields()
        hide_parents(self, fields)
        if "position" in getattr(self.Meta, "read_only_fields", ()):
            fields["position"].read_only = True
            return {k: v for k, v in fields.items() if not (k in ANCHORS and self._is_ours(k))}
        if self._takes_ordering:
            fields.setdefault("ordering", bodies.ordering_field(write_only=True))
        return fields

    @property
    def _takes_ordering(self) -> bool:
        model = self.Meta.model
        taken = hasattr(model, "ordering") or drf.declared_field(self, "ordering") is not None
        return lookups.has_orderings(model) and not taken

    def build_relational_field(self, field_name: str, relation_info: RelationInfo) -> _Built:
        field_class, kwargs = super().build_relational_field(field_name, relation_info)
        options = options_of(self.Meta.model)
        if options.is_tree and relation_info.model_field is options.parent:
            # The browsable API's select box would list a thousand nodes.
            kwargs.setdefault("style", {"base_template": "input.html"})
        return field_class, kwargs

    def build_unknown_field(self, field_name: str, model_class: type[Model]) -> Any:
        if field_name in _COUNTS and options_of(model_class).is_tree:
            return _LoadedField, {"read_only": True, "help_text": _COUNTS[field_name]}
        return super().build_unknown_field(field_name, model_class)

    def get_validators(self) -> list[Any]:
        return [*super().get_validators(), ListGuard()]

    def get_unique_together_validators(self) -> list[Any]:
        # These would compare a row's old path. Its new one is checked as it is saved.
        stored = {column.name for column in options_of(self.Meta.model).columns}
        names = {name for name, field in self.fields.items() if field.source in stored}
        found = super().get_unique_together_validators()
        return [each for each in found if names.isdisjoint(each.fields)]

    def _asked(self, data: Mapping[str, object]) -> dict[str, Any]:
        names = [*filter(self._is_ours, PLACES), *(["ordering"] if self._takes_ordering else [])]
        return {name: data[name] for name in names if name in data}

    def run_validation(self, *args: Any, **kwargs: Any) -> Any:
        # After the project's validate(), which may change the values.
        values = super().run_validation(*args, **kwargs)
        if self.parent is None and self._will_save and isinstance(values, Mapping):
            place = {name: v for name, v in self._asked(values).items() if v is not None}
            if ordering := place.get("ordering", self.context.get("ordering")):
                place["ordering"] = ordering
            validate_place(self, values, place)
        return values

    def to_internal_value(self, data: Any) -> Any:
        attrs = super().to_internal_value(data)
        asked = {name: v for name, v in self._asked(attrs).items() if v is not None}
        if self.parent is not None:  # A nested serializer's save() is never called.
            if "position" in asked and self._echoes.holds(data, asked["position"]):
                del asked["position"]
            for name in asked:
                message = "Rows that are sent together cannot be placed. Leave it out."
                raise invalid(message, "not_alone", name)
            for name in self._asked(attrs):
                del attrs[name]
        elif "position" in asked and asked.keys() & ANCHORS and isinstance(self.instance, Sortable):
            # A form that shows the row's position sends it back, beside the anchor.
            name = asked.get("ordering", self._ordering_name)
            ordering = lookups.find_ordering(reads.only(self.instance), name)
            if positions.of_row(self.instance, ordering) == asked["position"]:
                del attrs["position"]
        bodies.require_one_place(self._asked(attrs))
        return attrs

    @cached_property
    def _echoes(self) -> echoes.Shown:
        return echoes.Shown(self)

    def save(self, **kwargs: Any) -> Any:
        save = partial(super().save, **kwargs)
        if not drf.is_validated(self):
            return save()  # DRF says what is wrong.
        data = self.validated_data
        place = {name: v for name in self._asked(data) if (v := data.pop(name)) is not None}
        ordering = self._ordering_saved = place.pop("ordering", self.context.get("ordering"))
        save_in_place(self, save, {**data, **kwargs}, place, ordering)
        if not hasattr(self.Meta.model, "position"):
            vars(self.instance).pop("position", None)  # An annotation is now out of date.
        return self.instance

    def to_representation(self, instance: Any) -> dict[str, Any]:
        if self.parent is None or getattr(instance, "pk", None) not in self._numbers["position"]:
            cousins = list(self._cousins())
            self._load(cousins if instance in cousins else [instance, *cousins])
        return self._represent(instance)

    def _cousins(self) -> Iterator[object]:
        """If this serializer is a field in each row of a page, yield all that it will show."""
        page = getattr(self.parent, "parent", None)
        rows = page.instance if isinstance(page, serializers.ListSerializer) else None
        for row in rows if isinstance(rows, list | QuerySet) else ():
            with suppress(SkipField):
                yield self.get_attribute(row)

    def _represent(self, instance: Any) -> dict[str, Any]:
        return super().to_representation(instance)

    @classmethod
    def _needs_position(cls, ordering: OrderingOrName, annotations: Container[str]) -> bool:
        """Tell whether positions are shown, and are not those that the project has annotated."""
        model = getattr(getattr(cls, "Meta", None), "model", None)
        given = ordering is None and "position" in annotations and not hasattr(model, "position")
        return cls._is_ours("position") and not given

    @property
    def _ordering_name(self) -> OrderingOrName:
        return self._ordering_saved or self.context.get("ordering")

    def _numbered(self, rows: object) -> object:
        """Have a queryset that is yet to run bring its positions along."""
        if not isinstance(rows, QuerySet) or not issubclass(rows.model, Sortable):
            return rows
        if is_loaded(rows) or is_sliced(rows) or is_combined(rows) or not gives_instances(rows):
            return rows
        name = self._ordering_name
        if not self._needs_position(name, annotation_names(rows)):
            return rows
        return positions.annotated(rows, lookups.find_ordering(rows, name))

    def _shown(self, rows: Sequence[Model]) -> AnyQuerySet:
        model = self.Meta.model
        shown = lookups.shown(lookups.view_of(self.context.get("view"), model), model)
        return shown.using(rows[0]._state.db)

    def _load(self, rows: Sequence[object]) -> None:
        """Read what these rows need, in a fixed number of queries."""
        self._numbers = defaultdict(dict)
        stored = [row for row in rows if isinstance(row, Sortable) and not row._state.adding]
        if stored:
            name = self._ordering_name
            ordering = None if name is None else lookups.find_ordering(reads.only(*stored), name)
            self._load_in(ordering, stored)

    def _load_in(self, ordering: Ordering, rows: Sequence[Sortable]) -> None:
        self._numbers["position"] = self._positions(ordering, rows)
        wanted = {name: isinstance(self.fields.get(name), _LoadedField) for name in _COUNTS}
        if any(wanted.values()):
            self._numbers.update(relatives.numbers(self._shown(rows), rows, **wanted))

    def _positions(self, ordering: Ordering, rows: Sequence[Sortable]) -> dict[Pk, int | None]:
        found: dict[Pk, int | None] = {}
        for row in rows:
            if positions.POSITION in vars(row):  # Used once, as the row may move afterwards.
                found.setdefault(row.pk, vars(row).pop(positions.POSITION))
            elif "position" not in self.fields or not self._needs_position(ordering, vars(row)):
                found.setdefault(row.pk, vars(row).get("position"))
        rest = [row for row in rows if row.pk not in found]
        if self.parent is None and len(rest) == 1:
            return found | {rest[0].pk: positions.of_row(rest[0], ordering)}
        return found | dict.fromkeys(row.pk for row in rest) | positions.of_rows(rest, ordering)
