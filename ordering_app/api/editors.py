"""A request as an editor: the rows that it may see, its permissions, and its If-Match."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, ClassVar

from django.db.models import Model, QuerySet
from rest_framework.exceptions import PermissionDenied, ValidationError
from rest_framework.permissions import AND, OR, BasePermission, DjangoModelPermissions
from rest_framework.request import Request
from rest_framework.serializers import BaseSerializer, ModelSerializer, RelatedField
from rest_framework.views import APIView

from ordering_app.api import lookups, tags
from ordering_app.api.bodies import AnyApiField
from ordering_app.editing import reads
from ordering_app.editing.editor import Editor
from ordering_app.editing.errors import BadArgument, unknown_id
from ordering_app.editing.marks import Guard
from ordering_app.editing.permissions import codenames, may_reorder, verbs
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet, Group
from ordering_app.engine.values import parse_id

if TYPE_CHECKING:
    from rest_framework.permissions import _SupportsHasPermission as _Permission

    _View = APIView
else:
    _View = object

# A block may come from any number of groups, and a header has to stay short.
_MAX_MARKS = 20


class ReorderPermissionMixin(_View):
    # No docstring: DRF would show it as the description of every view.

    #: The actions that change an order and nothing else.
    _reorder_actions: ClassVar[Collection[str]] = ()
    _changes_list = False

    def has_reorder_permission(
        self, request: Request, rows: QuerySet[Any], *, changes_list: bool
    ) -> bool:
        """Tell whether the caller may move ``rows``. Override it to replace the rule.

        It takes ``reorder_<model>`` or ``change_<model>``, on the model or on
        each row. Only the latter will do if the rows go to another list.
        """
        return may_reorder(request.user, rows, changes_list)

    def get_permissions(self) -> Sequence[_Permission]:
        permissions = super().get_permissions()
        if getattr(self, "action", None) not in self._reorder_actions:
            return permissions
        return [_for_reordering(each, self._changes_list) for each in permissions]

    def _check_reorder(self, rows: QuerySet[Any], changes_list: bool) -> None:
        """Refuse the request unless the rule and every object permission allow it."""
        request = self.request
        if not self.has_reorder_permission(request, rows, changes_list=changes_list):
            needed = " or ".join(codenames(rows.model, changes_list))
            default = ReorderPermissionMixin.has_reorder_permission
            replaced = type(self).has_reorder_permission is not default
            self.permission_denied(
                request, message=None if replaced else f"This needs the permission {needed}."
            )
        self._changes_list = changes_list
        # Rows are loaded only if something looks at them.
        if type(self).check_object_permissions is not APIView.check_object_permissions or any(
            type(each).has_object_permission is not BasePermission.has_object_permission
            for permission in self.get_permissions()
            for each in _leaves(permission)
        ):
            for row in reads.each(rows):
                self.check_object_permissions(request, row)


def _operands(permission: _Permission) -> list[_Permission]:
    plain = type(permission) in (AND, OR)
    return [vars(permission)["op1"], vars(permission)["op2"]] if plain else []


def _leaves(permission: _Permission) -> Iterator[_Permission]:
    parts = _operands(permission)
    if not parts:
        yield permission
    for part in parts:
        yield from _leaves(part)


def _for_reordering(permission: _Permission, changes_list: bool) -> _Permission:
    """Make DRF's model permissions ask for ours, where POST would mean "add"."""
    if parts := _operands(permission):
        combine = AND if type(permission) is AND else OR
        return combine(*(_for_reordering(part, changes_list) for part in parts))
    if not isinstance(permission, DjangoModelPermissions):
        return permission
    choices: list[DjangoModelPermissions] = []
    for verb in verbs(changes_list):
        needed = [f"%(app_label)s.{verb}_%(model_name)s"]
        choices.append(copy.copy(permission))
        choices[-1].perms_map = {
            **permission.perms_map,
            **dict.fromkeys(["POST", "PUT", "PATCH"], needed),
        }
    return choices[0] if changes_list else OR(*choices)


class RequestEditor(Editor):
    """The editor for a view or a serializer. A serializer may have no view and no request."""

    guard: Guard

    def __init__(self, model: type[Model], view: APIView | None, request: Request | None) -> None:
        self.view, self.request = lookups.view_of(view, model), request
        sent = tags.if_match(request)
        super().__init__(
            lookups.shown(self.view, model),
            getattr(request, "user", None),
            self._rule,
            lookup=getattr(self.view, "lookup_field", "pk"),
            if_version=None if sent is None else [mark.version for mark in sent],
        )
        self.guard = Guard(self.rows, sent or ())

    def _rule(self, rows: AnyQuerySet, changes_list: bool) -> None:
        if isinstance(self.view, ReorderPermissionMixin):
            self.view._check_reorder(rows, changes_list)
        elif self.request is not None and not may_reorder(self.user, rows, changes_list):
            raise PermissionDenied

    def offer(self, versions: Mapping[Group, str], moved: Model | None = None) -> None:
        """Give the answer its ETag, unless the write changed several groups and moved no row."""
        if self.view is None or (moved is None and len(versions) > 1):
            return
        if moved is not None and len(versions) > 1:
            own = self.options.group_of(self.options.list_of(moved))
            groups = sorted(versions, key=lambda group: group != own)
            versions = {group: versions[group] for group in islice(groups, _MAX_MARKS)}
        tags.offer(self.view, self.guard.marks(versions))


def editor_of(serializer: ModelSerializer[Any]) -> RequestEditor:
    context = serializer.context
    return RequestEditor(serializer.Meta.model, context.get("view"), context.get("request"))


def row_of(serializer: ModelSerializer[Any]) -> Model | None:
    return serializer.instance if isinstance(serializer.instance, Model) else None


def require_parent(serializer: ModelSerializer[Any], value: object) -> None:
    """Raise unless the caller may choose this node, or the one with this id, as a parent."""
    editor = editor_of(serializer)
    field = editor.options.link
    link = editor.options.link_of(value) if isinstance(value, Model) else parse_id(field, value)
    choices = editor.parents(editor.options.all_rows(editor.rows.db), row_of(serializer))
    if not choices.filter((field.attname, link)).exists():
        raise unknown_id(editor.model, "parent", value if link is None else link)


def hide_parents(serializer: ModelSerializer[Any], fields: Mapping[str, AnyApiField]) -> None:
    """Have the field for a tree's parent answer a hidden node as it does a missing one."""
    for name, field in fields.items() if options_of(serializer.Meta.model).is_tree else ():
        if (field.source or name) in ("parent", "parent_id") and not field.read_only:
            _hide_parents(serializer, field)


def _hide_parents(serializer: ModelSerializer[Any], field: AnyApiField) -> None:
    if isinstance(field, RelatedField):
        choices: Any = field.get_queryset
        vars(field)["get_queryset"] = lambda: editor_of(serializer).parents(
            choices(), row_of(serializer)
        )
    elif not isinstance(field, BaseSerializer):

        def validate(value: object) -> None:
            try:
                require_parent(serializer, value)
            except BadArgument as error:
                raise ValidationError(str(error), error.code) from None

        field.validators = [*field.validators, validate]
