"""Keeps a method of ours from hiding one of the same name that a project already had."""

from __future__ import annotations

import copy
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

from django.db import models

_Class = TypeVar("_Class", bound=type)


class _Yielding:
    """A method that gives way if a later base class defines the same name."""

    def __init__(self, owner: type, method: FunctionType) -> None:
        self.owner, self.method = owner, method

    def __get__(self, instance: object, cls: type) -> Any:
        name = self.method.__name__
        if any(name in vars(base) for base in cls.__mro__[cls.__mro__.index(self.owner) + 1 :]):
            return getattr(super(self.owner, cls if instance is None else instance), name)
        return self.method.__get__(instance, cls)


def yielding(*names: str) -> Callable[[_Class], _Class]:
    """Return a class decorator that makes these methods give way."""

    def decorate(cls: _Class) -> _Class:
        for name in names:
            setattr(cls, name, _Yielding(cls, vars(cls)[name]))
        return cls

    return decorate


def inherit_hidden_fields(model: type[models.Model]) -> None:
    """Give a model the fields of its abstract bases that Django left out for a method of ours."""
    names = {
        n for base in model.__mro__ for n, value in vars(base).items() if type(value) is _Yielding
    }
    for name in sorted(names):
        first, *later = (vars(base)[name] for base in model.__mro__ if name in vars(base))
        field = getattr(later[0], "field", None) if type(first) is _Yielding and later else None
        if isinstance(field, models.Field) and field.model._meta.abstract:
            model.add_to_class(name, copy.deepcopy(field))
