"""What the views that the scripts call have in common: a form comes in, and JSON goes out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django import forms
from django.core.exceptions import ObjectDoesNotExist, PermissionDenied
from django.db.models import Model
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed, JsonResponse
from django.utils.translation import gettext as _

from ordering_app.admin.access import Admin, explain
from ordering_app.conf import get_setting
from ordering_app.editing.editor import Editor

Answer = Mapping[str, object]


class JSONField(forms.JSONField):
    def to_python(self, value: Any) -> Any:
        try:
            return super().to_python(value)
        except (RecursionError, ValueError) as error:
            raise forms.ValidationError(self.error_messages["invalid"], code="invalid") from error


class IdsField(JSONField):
    """A JSON array, as Django limits the number of a request's fields."""

    def validate(self, value: Any) -> None:
        super().validate(value)
        if value is not None and not (
            isinstance(value, list)
            and len(value) <= get_setting("MAX_IDS")
            and all(isinstance(each, str) for each in value)
        ):
            raise forms.ValidationError(self.error_messages["invalid"], code="invalid")


def cleaned(form: forms.Form) -> dict[str, Any]:
    """Return a form's values, or raise its first error."""
    for name, errors in form.errors.items():
        raise forms.ValidationError(f"{name}: {errors[0]}" if name in form.fields else errors[0])
    return form.cleaned_data


def find(editor: Editor, ids: Sequence[str]) -> list[Model]:
    rows = editor.find(*ids)
    if None in rows:
        raise ObjectDoesNotExist
    return rows


def respond(
    answer: Callable[[Admin, HttpRequest], Answer], model_admin: Admin, request: HttpRequest
) -> HttpResponse:
    """Send an answer, or the reason that there is none."""
    if request.method != "POST":
        return HttpResponseNotAllowed(["POST"])
    reason: str | None
    try:
        return JsonResponse(answer(model_admin, request))
    except forms.ValidationError as error:
        status, reason = 400, error.messages[0]
    except PermissionDenied:
        status, reason = 403, _("You do not have permission to do that.")
    except ObjectDoesNotExist:
        status, reason = 404, _("A row or an ordering is no longer there.")
    except Exception as error:
        status, reason = 409, explain(error)
        if reason is None:
            raise
    return JsonResponse({"error": reason}, status=status)
