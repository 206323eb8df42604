"""Reads the body of a request: lenient about spelling, and strict about size and type."""

from __future__ import annotations

import codecs
import copy
import json
import math
import re
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING, Any, NoReturn, TypeAlias

from django.conf import settings
from django.db.models import Model
from django.http import HttpRequest
from django.utils.http import parse_header_parameters
from rest_framework import parsers, serializers
from rest_framework.exceptions import NotFound, ParseError, UnsupportedMediaType
from rest_framework.request import Request
from rest_framework.views import APIView

from ordering_app.api.errors import BodyTooLarge, invalid
from ordering_app.api.lookups import has_orderings
from ordering_app.conf import get_setting
from ordering_app.editing.sorting import flatten
from ordering_app.engine.values import UNSTORABLE
from ordering_app.exceptions import InvalidMove

if TYPE_CHECKING:
    _View = APIView
else:
    _View = object

AnyApiField: TypeAlias = "serializers.Field[Any, Any, Any, Any]"

ANCHORS = ("before", "after")
PLACES = (*ANCHORS, "position")
_OPTIONAL: dict[str, Any] = {"required": False, "allow_null": True}

MAX_DEPTH = 64
MAX_DIGITS = 100

# Python also has codecs that decompress, unescape or take quadratic time.
_CHARSETS = re.compile(
    r"utf-(8|16|32).*|ascii|iso8859-\d+|cp\d+|koi8-.|mac-.+|gb.+|big5.*|euc_.+|shift_jis.*"
)
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


class StrictJSONParser(parsers.JSONParser):
    """Refuses what would exhaust the server or what no database can store."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        body = stream.read(get_setting("MAX_BODY_SIZE") + 1)
        _limit_size(len(body))
        return parse_json(_decode(body, media_type or ""))


def parse_json(text: str) -> Any:
    try:
        data = json.loads(text, parse_int=_int, parse_float=_float, parse_constant=_float)
    except RecursionError:
        _too_deep()
    except ValueError as error:
        raise ParseError(f"The body is not valid JSON: {error}.") from None
    _inspect(data)
    return data


def _limit_size(size: int) -> None:
    if size > (limit := get_setting("MAX_BODY_SIZE")):
        raise BodyTooLarge(f"The body is larger than {limit} bytes. Send less at a time.")


def _declared_charset(media_type: str) -> str | None:
    charset = parse_header_parameters(media_type)[1].get("charset")
    if not charset:
        return None
    try:
        name = codecs.lookup(charset).name
    except (LookupError, ValueError):
        name = ""
    if not _CHARSETS.fullmatch(name):
        raise UnsupportedMediaType(media_type, f"Unknown charset {charset[:40]!r}. Send UTF-8.")
    return name


def _decode(body: bytes, media_type: str) -> str:
    charset = _declared_charset(media_type)
    # A byte-order mark outranks a declaration, and JSON's first bytes show the byte order.
    if charset in (None, "utf-16", "utf-32") or body.startswith(_MARKS):
        charset = json.detect_encoding(body)
    try:
        return body.decode(charset)
    except UnicodeDecodeError as error:
        raise ParseError(
            f"Byte {error.start} of the body is not {charset}. "
            "Send UTF-8, or declare the charset in Content-Type."
        ) from None


def _int(text: str) -> int:
    if len(text) > MAX_DIGITS:
        raise ParseError(f"The body has a number of more than {MAX_DIGITS} digits.")
    return int(text)


def _float(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ParseError(f"The body has a number that is not finite: {text[:40]}.")
    return number


def _too_deep() -> NoReturn:
    raise ParseError(f"The body is nested more than {MAX_DEPTH} levels deep.") from None


def _inspect(data: object) -> None:
    level = [data]
    for _depth in range(MAX_DEPTH + 1):
        if UNSTORABLE.search("".join(value for value in level if type(value) is str)):
            raise ParseError("The body has text with a NUL character or half a surrogate pair.")
        below: list[object] = []
        for value in level:
            if type(value) is list:
                below += value
            elif type(value) is dict:
                below += [*value, *value.values()]
        if not (level := below):
            return
    _too_deep()


class StrictInputMixin(_View):
    # No docstring: DRF would show it as the description of every view.

    def get_parsers(self) -> list[parsers.BaseParser]:
        return [
            StrictJSONParser() if type(parser) is parsers.JSONParser else parser
            for parser in super().get_parsers()
        ]

    def initialize_request(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Request:
        # Django would decode the query string in the body's charset, and lose the filters.
        if request.encoding and not _reads_ascii(request.encoding):
            request = copy.copy(request)
            request.encoding = settings.DEFAULT_CHARSET
        return super().initialize_request(request, *args, **kwargs)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if any("\0" in str(value) for value in kwargs.values()):
            raise NotFound
        if any("\0" in value for _, values in request.query_params.lists() for value in values):
            raise ParseError("The query string has a NUL character.")
        # Refuse a large body before it is read. Uploads have limits of their own.
        length = str(request.META.get("CONTENT_LENGTH", ""))
        if length.isdecimal() and "json" in request.content_type.lower().partition(";")[0]:
            _limit_size(int(length[:MAX_DIGITS]))


def _reads_ascii(charset: str) -> bool:
    name = codecs.lookup(charset).name
    return bool(_CHARSETS.fullmatch(name)) and b"id=1".decode(name, "replace") == "id=1"


def float_to_int(value: object) -> object:
    """Read 3.0 as 3, as JSON does. Any other value is returned as it is."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


class IdField(serializers.Field[Any, Any, Any, Any]):
    """A primary key as a number or as text. The managers take either."""

    default_error_messages = {"invalid": "Expected an id: a whole number or text."}
    # For drf-spectacular, which may not be installed.
    _spectacular_annotation = {"field": {"oneOf": [{"type": "integer"}, {"type": "string"}]}}

    def to_internal_value(self, data: Any) -> int | str:
        data = float_to_int(data)
        if type(data) not in (int, str) or data == "" or UNSTORABLE.search(str(data)):
            self.fail("invalid")
        value: int | str = data
        return value

    def to_representation(self, value: object) -> int | str:
        return value if isinstance(value, int) else str(value)


class IdListField(serializers.ListField):
    """At most ``MAX_IDS`` ids. Only the first bad one is reported."""

    child = IdField()
    default_error_messages = {"too_many": "Send at most {limit} ids at a time, not {count}."}

    def to_internal_value(self, data: Any) -> list[int | str]:
        limit = get_setting("MAX_IDS")
        if isinstance(data, list) and len(data) > limit:
            self.fail("too_many", limit=limit, count=len(data))
        return super().to_internal_value(data)

    def run_child_validation(self, data: list[Any]) -> list[int | str]:
        result: list[int | str] = []
        try:
            result.extend(map(self.child.to_internal_value, data))
        except serializers.ValidationError as error:
            raise serializers.ValidationError({str(len(result)): error.detail}) from None
        return result


class AnyCaseChoiceField(serializers.ChoiceField):
    """Returns the choice as it was declared, in whichever case it was sent."""

    default_error_messages = {"invalid_choice": "Expected one of: {choices}."}

    def to_internal_value(self, data: Any) -> Any:
        known = {str(choice).casefold(): choice for choice in self.choices}
        if not isinstance(data, str) or data.strip().casefold() not in known:
            self.fail("invalid_choice", choices=", ".join(map(str, self.choices)) or "(none)")
        return data if data in self.choices else known[data.strip().casefold()]


def anchor_field(side: str, **kwargs: Any) -> IdField:
    return IdField(help_text=f"The id of the row to go just {side}.", **_OPTIONAL, **kwargs)


def ordering_field(**kwargs: Any) -> serializers.CharField:
    return serializers.CharField(
        max_length=100,
        initial=None,
        trim_whitespace=False,
        help_text="The name of the ordering to change, in place of the default order.",
        **_OPTIONAL,
        **kwargs,
    )


def require_one_place(data: Mapping[str, object]) -> None:
    given = [name for name in PLACES if data.get(name) is not None]
    if len(given) > 1:
        message = f"{' and '.join(given)} contradict each other. Give one of them."
        raise invalid(message, "contradiction")


class Body(serializers.Serializer[Any]):
    def __init__(self, *args: Any, model: type[Model] | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.model = model

    def get_fields(self) -> dict[str, AnyApiField]:
        fields = super().get_fields()
        if self.model is None or has_orderings(self.model):
            fields["ordering"] = ordering_field()
        return fields

    def to_internal_value(self, data: Any) -> Any:
        # A misspelt name would otherwise do something else, and answer 200.
        if isinstance(data, Mapping):
            refuse_unknown(data, list(self.fields), "csrfmiddlewaretoken")
        return super().to_internal_value(data)


def refuse_unknown(data: Mapping[str, object], known: list[str], *ignored: str) -> None:
    for name in data:
        if name not in known and name not in ignored:
            message = f"This field is not accepted here. The fields are: {', '.join(known)}."
            if name.lstrip().startswith("{"):  # As curl sends it unless told.
                message = "This was sent as a form. Set Content-Type: application/json."
            raise serializers.ValidationError({name[:80]: [message]}, "unknown")


class IntoField(serializers.JSONField):
    default_error_messages = {"not_a_dict": 'Expected an object, such as {{"{name}": ...}}.'}

    def to_internal_value(self, data: Any) -> dict[str, object]:
        if getattr(data, "is_json_string", False):  # From a form.
            data = parse_json(data or "null") or {}
        names = list(self.context["view"].into_fields)
        if not isinstance(data, dict):
            self.fail("not_a_dict", name=names[0])
        refuse_unknown(data, names)
        return {name: float_to_int(value) for name, value in data.items()}


class MoveBody(Body):
    before = anchor_field("before")
    after = anchor_field("after")
    position = serializers.IntegerField(
        help_text="The index in the list: 0 is first, -1 is last.", **_OPTIONAL
    )

    def get_fields(self) -> dict[str, AnyApiField]:
        fields, view = super().get_fields(), self.context["view"]
        if view._is_tree:
            fields["parent"] = IdField(
                help_text="The id of the new parent, or null for the top level.", **_OPTIONAL
            )
        if view.into_fields:
            fields["into"] = IntoField(help_text="The values of the new list.", **_OPTIONAL)
        return fields

    def get_initial(self) -> dict[str, Any]:
        # The browsable API fills its raw form with these, and null is the top level.
        initial: dict[str, Any] = super().get_initial()
        return {name: v for name, v in initial.items() if name != "parent" or v is not None}

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        require_one_place(attrs)
        # A form cannot tell a blank parent from an absent one.
        if hasattr(self.initial_data, "getlist") and self.initial_data.get("parent") == "":
            del attrs["parent"]
        if not ("parent" in attrs or attrs.get("into")) and all(
            attrs.get(name) is None for name in PLACES
        ):
            names = ", ".join(name for name in self.get_fields() if name not in ("ids", "ordering"))
            raise serializers.ValidationError(f"Say where to, with one of: {names}.", "required")
        return attrs


class MoveBlockBody(MoveBody):
    def get_fields(self) -> dict[str, AnyApiField]:
        ids = IdListField(allow_empty=False, help_text="The rows, in the order wanted.")
        return {"ids": ids, **super().get_fields()}


class ReorderBody(Body):
    ids = IdListField(allow_empty=False, help_text="Rows of one list, in the order wanted.")


class OutlineField(serializers.JSONField):
    """Nested nodes. It returns their ids, and the index of each one's parent among them."""

    default_error_messages = {
        "not_nodes": 'Expected nodes, as in [{{"id": 1, "children": [{{"id": 2}}]}}].',
        "too_many": IdListField.default_error_messages["too_many"],
    }

    def to_internal_value(self, data: Any) -> Any:
        if getattr(data, "is_json_string", False) and not (data := parse_json(data or "null")):
            return None  # A form's field was left blank.
        try:
            nodes = flatten(data, strict=True)
        except InvalidMove:
            nodes = []
        if not nodes:
            self.fail("not_nodes")
        if len(nodes) > (limit := get_setting("MAX_IDS")):
            self.fail("too_many", limit=limit, count=len(nodes))
        ids = map(IdField().to_internal_value, (each for each, _parent in nodes))
        return list(ids), [parent for _id, parent in nodes]


class ReorderTreeBody(ReorderBody):
    tree = OutlineField(help_text="In place of ids: nodes, each with its children.", **_OPTIONAL)

    def get_fields(self) -> dict[str, AnyApiField]:
        fields = super().get_fields()
        fields["ids"].required = False
        fields["parent"] = IdField(help_text="The node that tree goes under, if any.", **_OPTIONAL)
        return fields

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs.get("tree") and attrs.get("ids"):
            raise invalid("ids and tree contradict each other. Give one of them.", "contradiction")
        if not (attrs.get("tree") or attrs.get("ids")):
            raise invalid(str(self.fields["ids"].error_messages["required"]), "required", "ids")
        if attrs.get("ids") and attrs.get("parent") is not None:
            raise invalid("This goes with tree, and not with ids.", "contradiction", "parent")
        return attrs


class SortBody(Body):
    direction = AnyCaseChoiceField(["asc", "desc"], default="asc", initial="asc")
    language = serializers.CharField(
        max_length=35, initial=None, help_text='The alphabet for text, such as "da".', **_OPTIONAL
    )
    natural = serializers.BooleanField(default=False, help_text='Put "2" before "10" in text.')

    def get_fields(self) -> dict[str, AnyApiField]:
        choices = list(self.context["view"].sort_fields)
        return {
            "field": AnyCaseChoiceField(choices, initial=next(iter(choices), None)),
            **super().get_fields(),
        }


class SortChildrenBody(SortBody):
    recursive = serializers.BooleanField(default=False, help_text="Sort every level below.")
