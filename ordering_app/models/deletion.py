from typing import Any

from django.db import models


def CASCADE_SUBTREE(collector: Any, field: Any, sub_objs: Any, using: str) -> None:
    """Do what ``CASCADE`` does, without a Python call per level of the tree.

    ``CASCADE`` itself raises ``RecursionError`` a few hundred levels down.
    """
    collected = collector.data.get(field.model, ())
    nodes = dict.fromkeys(sub_objs)
    level = [node for node in nodes if node not in collected]
    while level:
        level = [
            child
            for batch in collector.get_del_batches(level, [field])
            for child in collector.related_objects(field.model, [field], batch)
            if child not in nodes
        ]
        nodes.update(dict.fromkeys(level))
    models.CASCADE(collector, field, list(nodes), using)  # type: ignore[arg-type]


# Users' migrations name the function by this path.
CASCADE_SUBTREE.__module__ = "ordering_app.models"
