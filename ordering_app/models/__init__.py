from ordering_app.engine.writing.changes import Change, Move
from ordering_app.models import declaration  # noqa: F401 (completes models as they are defined)
from ordering_app.models.columns import DepthField, PathField, TreeOrderField
from ordering_app.models.deletion import CASCADE_SUBTREE
from ordering_app.models.jobs import Job  # noqa: F401 (private)
from ordering_app.models.many_to_many import SortableManyToManyField
from ordering_app.models.named import NamedOrdering
from ordering_app.models.sortable import Sortable
from ordering_app.models.tree import TreeSortable
from ordering_app.models.undo import UndoStep  # noqa: F401 (private)
from ordering_app.models.versions import ListVersion  # noqa: F401 (private)

__all__ = [
    "CASCADE_SUBTREE",
    "Change",
    "DepthField",
    "Move",
    "NamedOrdering",
    "PathField",
    "Sortable",
    "SortableManyToManyField",
    "TreeOrderField",
    "TreeSortable",
]
