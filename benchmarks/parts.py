"""What there is to measure, and on which databases."""

from typing import NamedTuple

POSTGRESQL, SQLITE, MARIADB, MYSQL = "PostgreSQL", "SQLite", "MariaDB", "MySQL"
DURABLE = "Durable PostgreSQL"


class Part(NamedTuple):
    #: The module of the function that has the part's name.
    module: str
    #: The heading that its figures stand under.
    section: str
    databases: tuple[str, ...] = (POSTGRESQL, SQLITE)
    #: Whether ``--quick`` runs it.
    quick: bool = True


_COMMITS = (POSTGRESQL, SQLITE, DURABLE)
_TREES = (POSTGRESQL, SQLITE, MARIADB, MYSQL)

PARTS = {
    "small_moves": Part("lists", "Moves", _COMMITS),
    "large_moves": Part("lists", "Moves", quick=False),
    "growth": Part("lists", "Moves", quick=False),
    "short_lists": Part("short_lists", "Moves"),
    "routes": Part("routes", "Moves", _COMMITS),
    "sorting": Part("lists", "Sorts and positions"),
    "paging": Part("lists", "Sorts and positions"),
    "trees": Part("trees", "Trees", _TREES),
    "tree_totals": Part("trees", "Trees", _TREES),
    "stored_order": Part("columns", "Trees with a stored order", _TREES),
    "tree_shapes": Part("trees", "Trees of other shapes", quick=False),
    "whole_trees": Part("whole_trees", "Edits of whole trees", quick=False),
    "large_deletes": Part("whole_trees", "Edits of whole trees", (POSTGRESQL,), quick=False),
    "orderings": Part("orderings", "Named orderings"),
    "many_to_many": Part("many_to_many", "Many-to-many"),
    "admin_pages": Part("admin", "The admin's pages", quick=False),
    "api_reads": Part("api_reads", "The API's reads", (POSTGRESQL,), quick=False),
    "writers": Part("writers", "Eight concurrent writers", quick=False),
}
