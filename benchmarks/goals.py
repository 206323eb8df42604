"""The ratios that a change should hold. A run prints them; the manual does not."""

from benchmarks.parts import POSTGRESQL, SQLITE
from benchmarks.report import number, table
from benchmarks.timing import US

BEARD, NAMED = "treebeard MP", "named ordering"
PAGE = "A page of 100, deep in 100,000 rows"

#: ``(work, who, against whom, the most that who's time may be of theirs[, database])``
GOALS = [
    ("Random move, 100,000 rows", US, "ordered-model", 1 / 100),
    ("Random move, 100,000 rows", US, "lexorank", 1 / 5),
    ("Random move, 100,000 rows", US, "one bare UPDATE", 2.5),
    ("Random move, 100 rows", US, "ordered-model", 1),
    ("Random move, 100 rows", US, "lexorank", 1),
    ("Random move, 100 rows", US, "admin-sortable2", 1),
    ("Move, by size", "1,000,000 rows", "1,000 rows", 1.5),
    ("Append, by size", "1,000,000 rows", "1,000 rows", 1.5),
    ("A request over HTTP, 1,000 rows", US, "a plain PATCH", 2.5),
    ("Sort 10,000 rows by a field", US, "load and bulk_update", 1 / 15),
    ("Reorder 10,000 ids", US, "one UPDATE per id", 1 / 25),
    ("Sort, by size", "100,000 rows", "10,000 rows", 13),
    ("Sort, by size", "100,000 rows", "10,000 rows", 13, SQLITE),
    (PAGE, "with positions", "without", 3),
    (PAGE, "with positions", "without", 5, SQLITE),
    ("Move a 1,111-node subtree", US, BEARD, 1 / 13),
    ("Move a 1,111-node subtree", US, "mptt", 1 / 20),
    ("Load 1,110 descendants in order", US, BEARD, 1.5),
    ("Count 11,110 descendants", US, BEARD, 8),
    ("The first 50 of 111,110 nodes", US, BEARD, 3),
    ("With a stored order: load 1,110 descendants", US, BEARD, 1.15),
    ("With a stored order: count 11,110 descendants", US, BEARD, 1.15),
    ("With a stored order: the first 50", US, BEARD, 1.3),
    ("With a stored order: 50 from the middle", US, BEARD, 1.3),
    ("With a stored order: the first 50 of one node in ten", US, BEARD, 1.3),
    ("With a stored order: move a 1,111-node subtree", US, BEARD, 1),
    ("With a stored order: move a leaf before ten subtrees of 1,111", US, BEARD, 1 / 20),
    ("API: refusing a nested page", "500,000 nodes", "50,000 nodes", 1.5),
    ("Load 4 ancestors", US, BEARD, 2),
    ("Ancestors of 100 rows", US, BEARD, 1 / 10),
    ("Order 20,220 nodes by a cumulative count", US, "mptt", 1 / 3),
    ("A whole tree of 2,000 nodes, by setting", US, "with jit=off", 1.3),
    ("Load 11,110 new nodes", US, "a plain bulk_create", 1.5),
    ("Copy 1,111 nodes", US, "save()", 1 / 10),
    ("Insert into 10,000 sorted siblings", US, "an append", 3),
    ("Delete 100,000 nodes with 50,000 related rows", US, BEARD, 1),
    ("Move to an anchor, 100,000 rows", NAMED, "default order", 2),
    ("Move to an anchor, 100,000 siblings", NAMED, "default order", 2),
    ("First 50 rows, 100,000 rows", NAMED, "default order", 4),
    ("First 50 rows, 100,000 siblings", NAMED, "default order", 4),
    ("Unicat's records/move, by siblings", "100,000 siblings", "1,000 siblings", 1.5),
]


def write(results):
    ms = {(r["work"], r["who"], r["database"]): r["ms"] for r in results if "work" in r}
    pages = dict.fromkeys(r["work"] for r in results if r["part"] == "admin_pages")
    lines = []
    for work, who, other, bound, *on in (
        *GOALS,
        *((w, US, "stock change list", 1.5) for w in pages),
    ):
        database = on[0] if on else POSTGRESQL
        if (work, who, database) in ms:
            ratio = ms[work, who, database] / ms[work, other, database]
            verdict = "met" if ratio <= bound else "MISSED"
            lines.append([work, database, other, number(ratio), number(bound), verdict])
    return "### Goals\n\n" + table(["Work", "On", "Against", "Ratio", "At most", ""], lines)
