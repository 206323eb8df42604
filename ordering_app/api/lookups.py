"""The rows that a view shows, with and without the filters of a request."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeAlias, cast

from django.db.models import Model, QuerySet
from django_filters.rest_framework import (  # type: ignore[import-untyped]
    DjangoFilterBackend,
    FilterSet,
)
from rest_framework.filters import SearchFilter
from rest_framework.generics import GenericAPIView

from ordering_app._django.querysets import chosen_database, gives_instances
from ordering_app._django.rest_framework import AlteredRequest
from ordering_app.api.errors import as_api_errors
from ordering_app.editing import orderings, reads
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet, Ordering, OrderingOrName

View: TypeAlias = "GenericAPIView[Any]"


def has_orderings(model: type[Model]) -> bool:
    return options_of(model).ordering_model is not None


def find_ordering(rows: AnyQuerySet, name: OrderingOrName) -> Ordering:
    if not isinstance(name, str):
        return name
    with as_api_errors():
        return orderings.by_name(rows, name)


def declared_model(view: View | type[View]) -> type[Model] | None:
    """Return a view's model, if it can be told without a request."""
    if (rows := getattr(view, "queryset", None)) is not None:
        return cast("type[Model]", rows.model)
    meta = getattr(getattr(view, "serializer_class", None), "Meta", None)
    return getattr(meta, "model", None)


def view_of(view: object, model: type[Model]) -> View | None:
    """Return a serializer's view, if that is a view of the same lists."""
    if not _has_rows(view):
        return None
    found = cast("View", view)
    rows, holder = found.get_queryset(), options_of(model).model
    if isinstance(rows, list | tuple):
        return found if all(isinstance(row, holder) for row in rows) else None
    return found if issubclass(rows.model, holder) else None


def _has_rows(view: object) -> bool:
    if getattr(view, "queryset", None) is not None:
        return True
    method = getattr(view, "get_queryset", None)
    return method is not None and method.__module__ != "rest_framework.generics"


def shown(view: View | None, model: type[Model]) -> AnyQuerySet:
    """Return the rows that the caller could list. Backends that guard access still apply."""
    if view is None:
        return model._default_manager.all()
    rows = view.get_queryset()
    with without_filters(view):
        rows = view.filter_queryset(rows)
    if isinstance(rows, list | tuple):  # The view has loaded its rows, and shows no others.
        options = options_of(model)
        return model._base_manager.filter(reads.having(options.pk, [*map(options.pk_of, rows)]))
    return as_instances(rows)


def as_instances(rows: AnyQuerySet) -> AnyQuerySet:
    """Return the same rows as model instances, if a view has asked for their ``values()``."""
    if not isinstance(rows, QuerySet) or gives_instances(rows):
        return rows
    every: AnyQuerySet = rows.model._base_manager.using(chosen_database(rows))
    return every.filter(pk__in=rows.order_by().values("pk"))


def backends(view: View, kind: type) -> list[Any]:
    return [each() for each in cast("list[type]", view.filter_backends) if issubclass(each, kind)]


def filtersets(view: View) -> list[type[FilterSet]]:
    found = backends(view, DjangoFilterBackend)
    classes = [each.get_filterset_class(view, view.get_queryset()) for each in found]
    return [each for each in classes if each is not None]


def reads_parameter(view: object, name: str) -> bool:
    """Tell whether the project's view has a use of its own for a query parameter."""
    if not (isinstance(view, GenericAPIView) and _has_rows(view)):
        return False
    if any(name in filterset.base_filters for filterset in filtersets(view)):
        return True
    with without_filters(view), names_read(view) as names:
        view.filter_queryset(view.get_queryset())
        view.get_serializer_context()
    return name in names


def without_filters(view: View) -> AbstractContextManager[None]:
    """Hide the query parameters by which the caller chose to narrow the view."""
    names = []
    if view.request.query_params:
        names += [each.search_param for each in backends(view, SearchFilter)]
        for filterset in filtersets(view):
            filters = filterset.base_filters
            names += [name for name, each in filters.items() if not each.extra.get("required")]
    # A range filter adds a suffix to its name.
    return without_parameters(view, lambda key: key in names or key.rpartition("_")[0] in names)


def without_parameters(
    view: View, is_hidden: Callable[[str], bool]
) -> AbstractContextManager[None]:
    """Have a view's code see a request that lacks some of the query parameters."""
    sent = view.request.query_params
    if not any(map(is_hidden, sent)):
        return nullcontext()
    fewer = sent.copy()
    for key in filter(is_hidden, sent):
        del fewer[key]
    return _answering(view, AlteredRequest(view.request, fewer))


@contextmanager
def names_read(view: View, body: object = None) -> Iterator[set[str]]:
    """Collect the names that a view's code looks up in the query string, or in a JSON body.

    A project may have had a parameter before this app gave that name a meaning, and keeps it.
    Comparing querysets cannot tell, as a value such as ``?filter=all`` may select every row.
    """
    names: set[str] = set()
    data = _Noting(body, names) if type(body) is dict else None
    query = _Noting(view.request.query_params, names)
    with _answering(view, AlteredRequest(view.request, query, data)):
        yield names


@contextmanager
def _answering(view: View, request: AlteredRequest) -> Iterator[None]:
    # As DRF does when it renders the forms of the browsable API.
    own, view.request = view.request, request
    try:
        yield
    finally:
        view.request = own


class _Noting(dict[str, object]):
    """A copy of some parameters that adds each name that is looked up to ``names``."""

    def __init__(self, sent: Mapping[str, object], names: set[str]) -> None:
        super().__init__(sent.items())
        self._sent: Any = sent
        self._names = names

    def __getitem__(self, name: str) -> object:
        self._names.add(name)
        return self._sent[name]

    def get(self, name: str, default: object = None) -> object:
        self._names.add(name)
        return self._sent.get(name, default)

    def getlist(self, name: str, default: object = None) -> object:
        self._names.add(name)
        return self._sent.getlist(name, default)

    def copy(self) -> Any:
        return self._sent.copy()

    def __getattr__(self, name: str) -> object:
        return getattr(self._sent, name)
