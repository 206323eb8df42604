"""A many-to-many field whose rows come in the order of its sortable through model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, overload

from django import forms
from django.core.checks import CheckMessage, Error
from django.core.exceptions import ImproperlyConfigured
from django.db import models

from ordering_app._django.many_to_many import Descriptor
from ordering_app._django.querysets import explicit_order
from ordering_app.engine.options import KEY, options_of
from ordering_app.models.many_to_many_forms import OrderedChoicesField
from ordering_app.models.many_to_many_managers import Appending, InOrder, Unordered
from ordering_app.models.sortable import Sortable

if TYPE_CHECKING:
    import typing_extensions

    from ordering_app._django.many_to_many import ManyToManyDescriptor

    _To = TypeVar("_To", bound=models.Model)
    _Through = typing_extensions.TypeVar("_Through", bound=models.Model, default=Any)
    _ManyToManyField = models.ManyToManyField
else:
    _To, _Through = TypeVar("_To"), TypeVar("_Through")

    class _ManyToManyField(models.ManyToManyField, Generic[_To, _Through]):
        pass


class _Descriptor(Descriptor):
    def mixin(self) -> type | None:
        if not hasattr(self.through, KEY):
            return None  # A migration may come before the through model has its key.
        return Appending if self.reverse else InOrder


class SortableManyToManyField(_ManyToManyField[_To, _Through]):
    """A ``ManyToManyField`` that keeps each owner's rows in an order set by hand.

    ``through`` is a ``Sortable`` of yours, whose ``order_with_respect_to`` names
    its foreign key to the model that has this field.
    """

    if TYPE_CHECKING:

        @overload  # type: ignore[override]
        def __get__(self, instance: None, owner: Any) -> ManyToManyDescriptor[_To, _Through]: ...
        @overload
        def __get__(self, instance: models.Model, owner: Any) -> InOrder[_To, _Through]: ...
        @overload
        def __get__(self, instance: Any, owner: Any) -> Self: ...
        def __get__(self, instance: Any, owner: Any) -> Any: ...

    def contribute_to_class(self, cls: type[models.Model], name: str, **kwargs: Any) -> None:  # type: ignore[override]
        super().contribute_to_class(cls, name, **kwargs)
        setattr(cls, self.name, _Descriptor(self.remote_field))

    def contribute_to_related_class(self, cls: type[models.Model], related: Any) -> None:
        super().contribute_to_related_class(cls, related)
        if not related.hidden and not related.related_model._meta.swapped:
            setattr(cls, related.accessor_name, _Descriptor(self.remote_field, reverse=True))

    def formfield(self, **kwargs: Any) -> forms.Field | None:
        return super().formfield(**{"form_class": OrderedChoicesField, **kwargs})

    def save_form_data(self, instance: models.Model, data: Any) -> None:
        # Django's own form field cleans to a queryset that is ordered as its choices are.
        # A field of the project's can only put the order sent into a queryset with a Case.
        if isinstance(data, models.QuerySet) and not any(
            isinstance(term, models.Case) for term in explicit_order(data)
        ):
            data = Unordered(data)
        super().save_form_data(instance, data)

    def check(self, **kwargs: Any) -> list[CheckMessage]:
        messages = super().check(**kwargs)
        if any(message.is_serious() for message in messages):
            return messages  # Its models or their foreign keys may be missing.
        return [*messages, *self._check_through()]

    def _check_through(self) -> Iterator[CheckMessage]:
        through: Any = self.remote_field.through
        owner = self.m2m_field_name()
        grouping = f'order_with_respect_to = "{owner}"'
        if not issubclass(through, Sortable):
            hint = (
                "Give through= a model that inherits ordering_app.models.Sortable, "
                f"with a foreign key to each side and {grouping}."
            )
            yield Error("It has no sortable through model.", hint, self, "ordering_app.E020")
            return
        try:
            grouped = through._meta.get_field(owner) in options_of(through).group_fields
        except ImproperlyConfigured:
            return  # The model's own check reports it.
        if not grouped:
            problem = f"{through._meta.label} does not keep a list for each {owner!r}."
            hint = f"Set {grouping} on {options_of(through).model._meta.label}."
            yield Error(problem, hint, self, "ordering_app.E021")


# Users' migrations name the field by this path.
SortableManyToManyField.__module__ = "ordering_app.models"
