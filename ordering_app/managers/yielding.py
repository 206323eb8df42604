"""Keeps a method of ours from hiding one of the same name that a project already had."""

from __future__ import annotations

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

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
