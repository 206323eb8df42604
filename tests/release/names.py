"""The names in each release's manual, and what it takes for one to keep working."""

import inspect
from inspect import Parameter
from pkgutil import resolve_name

from tests.release import up_to

_LIST_CALLS = """move reorder sort_by amove areorder asort_by in_order with_position
    write_positions get_version lock_lists"""
_TREE_CALLS = f"{_LIST_CALLS} roots in_tree_order sort_children asort_children"
_ADMIN = "sort_fields sort_languages get_sort_fields get_sort_expression has_reorder_permission"
_VIEWSET = "sort_fields into_fields has_reorder_permission"
_DIALECT = """queryset get_queryset filter_backends lookup_field serializer_class
    authentication_classes permission_classes throttle_classes has_reorder_permission"""
_UMBRACO = f"{_DIALECT} name_field create_date_field update_date_field"

#: Each module's names, with their members.
_IN_0_1 = {
    "models": {
        "Sortable": """order_with_respect_to sort_key validate_move move_before move_after move_to
            move_up move_down swap get_position get_next get_previous""",
        "TreeSortable": "parent move_under ancestors descendants",
        "NamedOrdering": "sortable name",
        "CASCADE_SUBTREE": "",
        "Change": "",
        "Move": "",
    },
    "managers": {
        "SortableQuerySet": _LIST_CALLS,
        "SortableManager": _LIST_CALLS,
        "TreeSortableQuerySet": _TREE_CALLS,
        "TreeSortableManager": _TREE_CALLS,
    },
    "exceptions": dict.fromkeys(["OrderingError", "InvalidMove", "CycleError", "StaleOrder"], ""),
    "expressions": {"Alphabetical": "__init__ desc"},
    "operations": {"FillSortKeys": "__init__"},
    "signals": {"order_changed": ""},
    "admin": {
        "SortableAdmin": _ADMIN,
        "SortableAdminMixin": _ADMIN,
        "TreeSortableAdmin": _ADMIN,
        "TreeSortableAdminMixin": _ADMIN,
        "SortableInlineMixin": "has_reorder_permission",
        "SortableStackedInline": "",
        "SortableTabularInline": "",
    },
    "api": {
        "SortableViewSetMixin": _VIEWSET,
        "TreeSortableViewSetMixin": _VIEWSET,
        "SortableSerializerMixin": "",
        "NestedTreeSerializerMixin": "",
        "SortableFilterSet": "",
        "TreeSortableFilterSet": "",
    },
    "api.dialects": {
        "dialect_urls": "",
        "BaasixViewSet": f"{_DIALECT} collection",
        "ChronosTodoViewSet": f"{_DIALECT} owner_field list_field throttle_rate",
        "ChronosCategoryViewSet": f"{_DIALECT} owner_field throttle_rate",
        "DatoCMSViewSet": f"""{_DIALECT} item_type_field api_key_field get_item_types
            fieldset_filter field_serializer_class fieldset_serializer_class throttle_rate""",
        "UmbracoDocumentViewSet": f"""{_UMBRACO} variants_field variant_culture_field
            variant_name_field""",
        "UmbracoMediaViewSet": _UMBRACO,
        "UnicatViewSet": f"""{_DIALECT} project_field get_projects get_token get_key_owner
            get_languages get_title""",
    },
}

_TREE_READS = "ancestors descendants with_depth with_child_count annotate_subtree as_tree"

#: The names that are new in 0.2.
_IN_0_2 = {
    "models": {
        "TreeSortable": "siblings get_depth is_descendant_of",
        "Change": "undo",
        "SortableManyToManyField": "",
    },
    "managers": dict.fromkeys(["TreeSortableQuerySet", "TreeSortableManager"], _TREE_READS),
    "expressions": {"TreeOrder": "__init__"},
    "forms": {
        "SortableFormMixin": "",
        "TreeNodeChoiceField": "__init__",
        "TreeNodeMultipleChoiceField": "__init__",
    },
    "admin": {
        "SortableAdmin": "poll_interval",
        "SortableAdminMixin": "poll_interval",
        "TreeSortableAdmin": "poll_interval",
        "TreeSortableAdminMixin": "poll_interval",
        "SubtreeListFilter": "",
    },
    "api": {
        "SortableViewSetMixin": "move move_block",
        "TreeSortableViewSetMixin": "move move_block",
        "SubtreeFilter": "__init__",
    },
    "api.dialects": dict.fromkeys(
        (name for name in _IN_0_1["api.dialects"] if name != "dialect_urls"), "extra_prefixes"
    ),
}
_NEW_IN = {"0.1": _IN_0_1, "0.2": _IN_0_2}

#: Projects override these, so even an optional argument that we began to pass would break them.
_HOOKS = """validate_move has_reorder_permission get_sort_fields get_sort_expression get_item_types
    get_projects get_token get_key_owner get_languages get_title""".split()  # noqa: SIM905

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def documented(release):
    """Return the path of every name that a release documents."""
    paths = []
    for modules in map(_NEW_IN.get, up_to(release)):
        for module, classes in modules.items():
            for name, members in classes.items():
                path = f"ordering_app.{module}:{name}"
                paths += [path, *(f"{path}.{member}" for member in members.split())]
    return list(dict.fromkeys(paths))


def describe(path, release):
    """Return what a program may rely on in a class, function or option."""
    value = resolve_name(path)
    if inspect.isclass(value):
        paths = [each for each in documented(release) if "." not in each.partition(":")[2]]
        return {"bases": [each for each in paths if resolve_name(each) in value.__mro__[1:]]}
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return {"value": value} if isinstance(value, str) else {}
    is_async = inspect.iscoroutinefunction(inspect.unwrap(value))
    if is_async:  # It takes the arguments of the plain form.
        value = resolve_name(".".join(path.rsplit(".a", 1)))
    return {"async": is_async, **describe_call(value)}


def describe_call(function):
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind in (*_POSITIONAL, p.KEYWORD_ONLY)]
    return {
        "positional": [p.name for p in named if p.kind in _POSITIONAL],
        "keywords": [p.name for p in named if p.kind is p.KEYWORD_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
        "defaults": {p.name: p.default for p in named if isinstance(p.default, int | str)},
        "many": any(p.kind is p.VAR_POSITIONAL for p in parameters),
    }


def breaks(path, old):
    """Return how a name, as it is today, fails a program that was written for ``old``."""
    try:
        value = resolve_name(path)
    except (AttributeError, ImportError):
        return ["is gone"]
    if "bases" in old:
        lost = [base for base in old["bases"] if not issubclass(value, resolve_name(base))]
        return [f"is no longer a {base}" for base in lost]
    if "value" in old and value != old["value"]:
        return [f"is no longer {old['value']!r}"]
    return list(_call_breaks(value, old)) if "positional" in old else []


def _call_breaks(function, old):
    if inspect.iscoroutinefunction(inspect.unwrap(function)) != old["async"]:
        yield "has changed between async and plain"
    new, signature = describe_call(function), inspect.signature(function)
    positional, keywords = old["positional"], dict.fromkeys(old["keywords"])

    def by_name(names):
        return ["self"] * ("self" in names), {name: None for name in names if name != "self"}

    calls = {
        "every argument": (positional + ["more", "and more"] * old["many"], keywords),
        "every argument by name": by_name([*positional, *keywords]),
        "only the required arguments": by_name(old["required"]),
    }
    for label, (args, kwargs) in calls.items():
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            yield f"cannot be called with {label}: {error}"
    # A new optional argument may follow the old ones, unless it would take the first of *args.
    if new["positional"][: None if old["many"] else len(positional)] != positional:
        yield "takes its arguments in another order"
    for name, default in old["defaults"].items():
        if name in signature.parameters and signature.parameters[name].default != default:
            yield f"has another default for {name}"
    if function.__name__ in _HOOKS and any(new[k] != old[k] for k in ("positional", "keywords")):
        yield "is a hook, and its arguments have changed"
