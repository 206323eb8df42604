"""The engine's and the database's errors as HTTP answers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent
from rest_framework import exceptions
from rest_framework.settings import api_settings

from ordering_app.editing.errors import BadArgument, ForeignAnchor, gone, is_conflict, ran_too_long
from ordering_app.exceptions import CycleError, OrderingError, StaleOrder
from ordering_app.models import Sortable


class BodyTooLarge(exceptions.APIException):
    status_code = 413
    default_code = "body_too_large"


class PreconditionFailed(exceptions.APIException):
    status_code = 412
    default_code = "stale_order"


class Busy(exceptions.APIException):
    status_code = 503
    default_code = "busy"
    default_detail = "Another writer holds this list. Nothing was changed: send the request again."
    #: DRF sends it as Retry-After.
    wait = 1


def invalid(message: str, code: str, field: str | None = None) -> exceptions.ValidationError:
    return exceptions.ValidationError({field or api_settings.NON_FIELD_ERRORS_KEY: [message]}, code)


def code_of(error: OrderingError) -> str:
    return "cycle" if isinstance(error, CycleError) else "invalid_move"


def as_api_error(error: Exception, model: type[Sortable] | None = None) -> Exception:
    """Return the DRF exception that stands for ``error``, or ``error`` if none does.

    Give the ``model`` if its rows had been found, so that a missing one was just deleted.
    """
    if model and isinstance(error, gone(model)):
        return exceptions.NotFound("The row was deleted meanwhile. Read the list again.")
    if ran_too_long(error):
        return Busy("The database stopped a statement that took too long. Nothing was changed.")
    if is_conflict(error):
        return Busy()
    if isinstance(error, RequestDataTooBig | TooManyFieldsSent):
        return BodyTooLarge(str(error))
    if isinstance(error, StaleOrder):
        return PreconditionFailed(str(error))
    if isinstance(error, BadArgument):
        return invalid(str(error), error.code, error.name)
    if isinstance(error, OrderingError):
        return invalid(str(error), code_of(error))
    return error


def cause_of(error: Exception, answer: Exception) -> str | None:
    """Name a refusal that our script words itself, as it looks like others in the body.

    ``answer`` is what ``as_api_error()`` made of ``error``.
    """
    if not isinstance(answer, exceptions.APIException):
        return None
    if isinstance(answer, exceptions.NotAuthenticated) or str(answer).startswith("CSRF Failed"):
        return "login"
    if isinstance(error, ForeignAnchor) or "does_not_exist" in str(answer.get_codes()):
        return "stale"
    return "busy" if isinstance(answer, Busy) else None


@contextmanager
def as_api_errors(model: type[Sortable] | None = None) -> Iterator[None]:
    """Raise DRF's exceptions, for a serializer or a filter, whose view may not be ours."""
    try:
        yield
    except Exception as error:
        if (answer := as_api_error(error, model)) is error:
            raise
        raise answer from error
