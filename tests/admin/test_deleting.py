"""The delete page of a large subtree."""

import pytest
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext

from example_project.cms.models import Document, Variant
from example_project.schema.models import Field, Fieldset, ItemType
from ordering_app.admin import TreeSortableAdminMixin
from tests.admin.adminapp.models import Citation, Section
from tests.helpers import make, make_tree, outline
from tests.testapp.models import Node, Slugged

pytestmark = pytest.mark.usefixtures("editor")


def chain(model, length):
    """Return nodes of which each is the parent of the next."""
    return model.objects.bulk_create(
        model(pk=pk, name=f"n{pk}", parent_id=pk - 1 or None) for pk in range(1, length + 1)
    )


def counts(page):
    return {str(name): count for name, count in page.context["model_count"]}


def test_the_page_of_a_deep_chain_takes_as_many_queries_as_that_of_a_short_one(client, serve):
    nodes, url, queries = chain(Node, 1100), serve(Node), []
    client.get(url)  # Django caches content types.
    for index in (0, 900):
        with CaptureQueriesContext(connection) as captured:
            page = client.get(f"{url}{nodes[index].pk}/delete/")
        assert counts(page) == {"nodes": 1100 - index}
        queries.append(len(captured))
    assert queries[0] == queries[1] < 12


def test_a_small_subtree_is_listed_in_full(client, serve):
    page = client.get(f"{serve(Node)}{make_tree(Node, 'a(b(z))')['a'].pk}/delete/")
    assert ">z</a>" in page.text


def test_related_rows_and_other_tables_are_counted_as_django_counts_them(client, rf, editor):
    [top] = make(Document, "t")
    children = Document.objects.bulk_create(Document(name="c", parent=top) for _ in range(60))
    Variant.objects.bulk_create(Variant(document=each, culture="en") for each in children)
    kind = ItemType.objects.create()
    fieldset = Fieldset.objects.create(item_type=kind)
    for _ in range(60):
        Field.objects.create(item_type=kind, parent=fieldset)
    request = rf.get("/")
    request.user = editor
    for row in (top, fieldset):
        model_admin = admin.site.get_model_admin(type(row))
        ours = model_admin.get_deleted_objects([row], request)
        djangos = admin.ModelAdmin.get_deleted_objects(model_admin, [row], request)
        assert ours[1:] == djangos[1:]
        assert "more rows" in ours[0][-1]


def test_a_deep_row_that_the_user_may_not_delete_forbids_it(client, serve):
    chain(Node, 200)
    url = serve(Node, has_delete_permission=lambda self, request, obj=None: str(obj) != "n150")
    assert client.get(f"{url}1/delete/").context["perms_lacking"] == {"node"}
    assert client.post(f"{url}1/delete/", {"post": "yes"}).status_code == 403
    assert Node.objects.count() == 200


def test_related_rows_need_their_own_permission(client, serve, log_in):
    Citation.objects.create(name="c", source=chain(Section, 200)[-1])
    url = serve(Section)
    serve(Citation, admin.ModelAdmin)
    log_in("view_section", "delete_section")
    assert client.get(f"{url}1/delete/").context["perms_lacking"] == {"citation"}


@pytest.mark.parametrize(
    ("field", "with_source", "protected"),
    [("protects", False, True), ("restricts", False, True), ("restricts", True, False)],
)
def test_a_row_that_protects_a_deep_node_stops_the_delete(
    client, serve, field, with_source, protected
):
    nodes = chain(Section, 200)
    Citation.objects.create(
        name="<c>", source=nodes[5] if with_source else None, **{field: nodes[-1]}
    )
    page = client.post(f"{serve(Section)}1/delete/", {"post": "yes"})
    assert ("Citation: &lt;c&gt;" in page.text) == protected
    assert Section.objects.count() == (200 if protected else 0)


def test_children_that_protect_their_parent_are_listed_up_to_a_limit(client, serve):
    [top] = make(Slugged, "t", slug="t")
    Slugged.objects.bulk_create(Slugged(slug=f"s{n}", parent=top) for n in range(150))
    page = client.get(f"{serve(Slugged)}t/delete/")
    assert page.context["protected"][100:] == ["and 50 more rows"]


def test_the_checks_of_another_base_class_are_kept(client, serve):
    class Guarded(admin.ModelAdmin):
        def get_deleted_objects(self, objs, request):
            return [], {}, set(), ["Kept by law"]

    chain(Node, 200)
    url = serve(Node, TreeSortableAdminMixin, Guarded)
    assert "Kept by law" in client.post(f"{url}1/delete/", {"post": "yes"}).text
    assert outline(Node).startswith("n1(n2")


@pytest.mark.slow
def test_a_chain_deeper_than_any_recursion_limit_is_deleted(client, serve):
    chain(Node, 1100)
    client.post(f"{serve(Node)}2/delete/", {"post": "yes"})
    assert outline(Node) == "n1"
