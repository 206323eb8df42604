"""Shared lists and trees, the requests that fight over them, and what must stay true."""

import io

from django.core.management import call_command

from example_project.catalog.models import Member, Project, Record, RecordOrdering
from example_project.cms.models import Document, Media
from example_project.schema.models import Entry, Field, Fieldset, ItemType
from example_project.shop.models import Product
from example_project.todos.models import Todo
from tests.columns.helpers import assert_columns_are_right
from tests.helpers import make, make_tree, outline

UMBRACO = "/umbraco/management/api/v1"
NAMES = [f"{number:03}" for number in range(200)]


def ids(rows):
    return [str(row.pk) for row in rows]


class Traffic:
    """Each request is ``(method, path, body)``.

    Documents, todos and entries only ever flip between two whole orders, so any
    third order is a half-applied operation.
    """

    def __init__(self, user):
        self.products = ids(make(Product, "abcdefghij", price=1))
        self.media = ids(make(Media, "abcdefgh"))
        self.documents = ids(Document.objects.bulk_create(Document(name=name) for name in NAMES))
        self.pages = ids(make_tree(Document, "a(b(cd)e)f(g)").values())
        Document.objects.move([self.pages[0], self.pages[5]], parent=self.documents[0])
        self.todos = ids(Todo.objects.bulk_create(Todo(title=name, user=user) for name in NAMES))
        article = ItemType.objects.create(name="Article", api_key="article")
        self.fieldset = str(Fieldset.objects.create(item_type=article, label="S").pk)
        self.fields = ids(Field.objects.create(item_type=article, label=n) for n in "abcd")
        self.projects = make(Project, "12", languages=["en"])
        for project in self.projects:
            Member.objects.create(project=project, user=user)
        self.records = ids(make_tree(Record, "r(abcde)", project=self.projects[0]).values())
        self.traveller = make_tree(Record, "t(u(vw)x)", project=self.projects[1])["t"]
        self.orderings = [
            RecordOrdering.objects.create(project=p, name="Web") for p in self.projects
        ]
        self.requests = [getattr(self, name) for name in dir(self) if name.startswith("send_")]

    def send_move(self, rng):
        row, anchor = rng.sample(self.products, 2)
        return "POST", f"/api/products/{row}/move/", {"after": anchor}

    def send_append(self, rng):
        return "POST", "/api/products/", {"name": "new", "price": 1, "position": rng.randrange(9)}

    def send_baasix(self, rng):
        row, anchor = rng.sample(self.products, 2)
        return "POST", "/utils/sort/products", {"item": row, "to": anchor}

    def send_reorder(self, rng):
        return "POST", "/api/documents/reorder/", {"ids": self.documents[:: rng.choice([1, -1])]}

    def send_umbraco_sort(self, rng):
        body = {"field": "Name", "direction": rng.choice(["Ascending", "Descending"])}
        return "PUT", f"{UMBRACO}/document/root/sort-children", body

    def send_reparent(self, rng):
        node, parent = rng.sample(self.media, 2)
        return "POST", f"/api/media/{node}/move/", {"parent": rng.choice([parent, None])}

    def send_umbraco_move(self, rng):
        node, parent = rng.sample(self.media, 2)
        return "PUT", f"{UMBRACO}/media/{node}/move", {"target": {"id": parent}}

    def send_page_move(self, rng):
        page, parent = rng.sample(self.pages, 2)
        body = {"parent": rng.choice([parent, rng.choice(self.documents)]), "position": 0}
        return "POST", f"/api/documents/{page}/move/", body

    def send_page_rename(self, rng):
        return "PATCH", f"/api/documents/{rng.choice(self.pages)}/", {"name": rng.choice(NAMES)}

    def send_chronos(self, rng):
        return "POST", "/todos/reorder", {"todoIds": self.todos[:: rng.choice([1, -1])]}

    def send_datocms(self, rng):
        inside = {"type": "fieldset", "id": self.fieldset}
        fields, parent = rng.choice([(self.fields, None), (self.fields[::-1], inside)])
        data = [
            {
                "type": "field",
                "id": pk,
                "attributes": {"position": position},
                "relationships": {"fieldset": {"data": parent}},
            }
            for position, pk in enumerate(fields, 1 if parent else 2)
        ]
        return "POST", "/item-types/article/reorder-fields-and-fieldsets", {"data": data}

    def send_unicat(self, rng):
        record = rng.choice(self.records[1:])
        body = {"record": record, "parent": rng.choice(self.records)}
        body["ordering"] = str(self.orderings[0].pk)
        return "POST", f"/api/p/{self.projects[0].pk}/records/move", body

    def send_into(self, rng):
        into = {"project": str(rng.choice(self.projects).pk)}
        return "POST", f"/api/records/{self.traveller.pk}/move/", {"into": into}

    def check(self, created):
        """``created`` are the products whose creation a client has been told of."""
        report = io.StringIO()
        try:
            call_command("checkorder", "shop", "cms", "todos", "schema", "catalog", stdout=report)
        except Exception as error:
            raise AssertionError(report.getvalue()) from error
        assert {*self.products, *created} <= {*ids(Product.objects.all())}
        assert sorted(ids(Media.objects.in_tree_order())) == sorted(self.media)
        assert ids(Document.objects.roots()) in (self.documents, self.documents[::-1])
        assert_columns_are_right(Document)
        assert ids(Todo.objects.all()) in (self.todos, self.todos[::-1])
        entries = [(row.label, row.depth) for row in Entry.objects.in_tree_order()]
        assert entries in (
            [("S", 0), *((n, 0) for n in "abcd")],
            [("S", 0), *((n, 1) for n in "dcba")],
        )
        assert outline(self.traveller.descendants(include_self=True)) == "t(u(vw)x)"
        assert Record.objects.count() == RecordOrdering._keys.objects.count() == 11
