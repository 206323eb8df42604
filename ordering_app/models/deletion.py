from typing import Any

from ordering_app._django.cascades import takes_unread_rows
from ordering_app.engine.writing import deleting


def CASCADE_SUBTREE(collector: Any, field: Any, sub_objs: Any, using: str) -> None:
    """Do what ``CASCADE`` does, without a query and a Python call per level of the tree.

    ``CASCADE`` itself raises ``RecursionError`` a few hundred levels down.
    """
    deleting.cascade(collector, field, sub_objs, using)


takes_unread_rows(CASCADE_SUBTREE)
# Users' migrations name the function by this path.
CASCADE_SUBTREE.__module__ = "ordering_app.models"
