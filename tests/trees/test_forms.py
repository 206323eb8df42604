import pytest
from django import forms
from django.db.models.signals import post_save
from django.utils.html import format_html

from ordering_app.exceptions import InvalidMove
from ordering_app.forms import SortableFormMixin, TreeNodeChoiceField, TreeNodeMultipleChoiceField
from tests.admin.adminapp.models import Section
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Card, Folder, Node, Page, Slugged, Small, Song, SongOrdering
from tests.trees.treeapp.models import Aisle, Player

pytestmark = pytest.mark.django_db


def form_for(model, *fields, **declared):
    base = type("Base", (SortableFormMixin, forms.ModelForm), declared)
    return forms.modelform_factory(model, base, fields=["name", *fields])


def labels(field):
    return [label for _value, label in field.choices]


@pytest.fixture
def rows():
    return make_tree(Node, "a(b(cd)e)f")


def test_choices_are_indented_in_one_statement(rows, django_assert_num_queries):
    field = TreeNodeChoiceField(Node.objects.order_by("-name"), empty_label="none")
    with django_assert_num_queries(1):
        assert labels(field) == ["none", "a", "— b", "— — c", "— — d", "— e", "f"]
    assert field.clean(str(rows["c"].pk)) == rows["c"]


def test_choices_keep_a_tree_order_and_tell_of_no_other_node(rows):
    nodes = Node.objects.exclude(name="b").in_tree_order(siblings_by="-name")
    field = TreeNodeMultipleChoiceField(nodes, indent=".")
    assert labels(field) == ["f", "a", ".e", "d", "c"]
    assert order(field.clean([rows["c"].pk, rows["f"].pk])) == "fc"


def test_a_label_stays_text():
    make(Node, ["<b>"])
    assert "&lt;b&gt;" in TreeNodeChoiceField(Node.objects).widget.render("node", None)


@pytest.mark.parametrize("value", ["x", "0", "9" * 30, "1\0", "1.5"])
def test_a_bad_choice_is_a_validation_error(rows, value):
    for model in (Node, Page):
        with pytest.raises(forms.ValidationError):
            TreeNodeChoiceField(model.objects).clean(value)
        with pytest.raises(forms.ValidationError):
            TreeNodeMultipleChoiceField(model.objects).clean([value])


@pytest.mark.parametrize(
    ("fields", "row", "data", "expected"),
    [
        (["parent"], None, {"parent": "a", "position": 0}, "a(xb(cd)e)f"),
        (["parent"], None, {"parent": "b", "after": "c"}, "a(b(cxd)e)f"),
        (["parent"], None, {}, "a(b(cd)e)fx"),
        (["parent"], "b", {"before": "a"}, "x(cd)a(e)f"),
        (["parent"], "e", {"parent": "b", "position": -2}, "a(b(cxd))f"),
        (["parent"], "b", {"parent": "a"}, "a(x(cd)e)f"),
        ([], "f", {"before": "d"}, "a(b(cxd)e)"),
        ([], None, {"after": "b"}, "a(b(cd)xe)f"),
        ([], "c", {"position": 10**30}, "a(b(dx)e)f"),
    ],
)
@pytest.mark.parametrize("commit", [True, False])
def test_a_form_places_its_row(rows, fields, row, data, expected, commit):
    data = {key: rows[value].pk if value in rows else value for key, value in data.items()}
    form = form_for(Node, *fields)({"name": "x", **data}, instance=rows.get(row))
    assert form.is_valid(), form.errors
    node = form.save(commit)
    if not commit:
        node.save()
        form.save_m2m()
    assert outline(Node) == expected


@pytest.mark.parametrize(
    ("fields", "data", "field"),
    [
        (["parent"], {"parent": "c"}, "parent"),
        (["parent"], {"parent": "a", "before": "c"}, "before"),
        ([], {"after": "b"}, "after"),
        ([], {"after": "c"}, "after"),
        ([], {"before": "e", "position": 0}, "before"),
        ([], {"before": "e", "after": "e"}, "after"),
        ([], {"position": "first"}, "position"),
        ([], {"before": 0}, "before"),
    ],
)
def test_bad_input_is_a_field_error(rows, fields, data, field):
    data = {key: rows[value].pk if value in rows else value for key, value in data.items()}
    form = form_for(Node, *fields)({"name": "x", **data}, instance=rows["b"])
    assert list(form.errors) == [field]
    with pytest.raises(ValueError, match="didn't validate"):
        form.save()
    assert outline(Node) == "a(b(cd)e)f"


def test_a_cycle_by_a_deep_anchor_is_a_field_error(rows):
    form = form_for(Node)({"name": "a", "after": rows["c"].pk}, instance=rows["a"])
    assert "own descendant" in form.errors["after"][0]


def test_a_veto_is_a_field_error():
    a, _b = make(Folder, "ab", pinned=True)
    form = form_for(Folder)
    assert form({"name": "a", "position": 1}, instance=a).errors == {
        "position": ["A pinned row cannot move."]
    }
    assert form({"name": "a", "position": 0}, instance=a).is_valid()


def test_an_anchor_does_not_lead_under_a_hidden_node():
    rows = make_tree(Aisle, "a(bc)d")
    Aisle.objects.filter(name="a").update(hidden=True)
    form, data = form_for(Aisle), {"name": "x", "before": rows["b"].pk}
    assert list(form(data, instance=rows["d"]).errors) == ["before"]
    form(data, instance=rows["c"]).save()
    assert outline(Aisle.everything) == "a(xb)d"


def test_anchors_are_of_the_rows_own_list(board, other_board):
    a, _b = make(Card, "ab", board=board)
    [c] = make(Card, "c", board=other_board)
    assert labels(form_for(Card)(instance=a).fields["after"])[1:] == ["b"]
    form = form_for(Card, "board")
    data = {"name": "a", "before": c.pk}
    assert list(form({**data, "board": board.pk}, instance=a).errors) == ["before"]
    form({**data, "board": other_board.pk}, instance=a).save()
    assert (order(board.card_set), order(other_board.card_set)) == ("b", "ac")


def test_a_view_may_fill_in_the_group_afterwards(board):
    [a] = make(Page, "a", board=board)
    form = form_for(Page)({"name": "x", "before": a.pk})
    page = form.save(commit=False)
    page.board = board
    page.save()
    form.save_m2m()
    assert outline(Page) == "xa"


def test_a_parent_by_another_field():
    a, b, c = (Slugged.objects.create(slug=name, name=name) for name in "abc")
    b.move_under(a)
    form_for(Slugged, "parent")({"name": "c", "parent": a.number, "before": "b"}, instance=c).save()
    assert outline(Slugged) == "a(cb)"


def test_a_row_is_placed_in_a_named_ordering():
    _a, b = make(Song, "ab")
    SongOrdering.objects.create(name="party")
    form, data = form_for(Song), {"name": "b", "position": 0}
    assert list(form({**data, "ordering": "wake"}, instance=b).errors) == ["ordering"]
    form({**data, "ordering": "party"}, instance=b).save()
    assert (order(Song), order(Song.objects.in_order("party"))) == ("ab", "ba")


def test_fields_can_be_removed_and_a_models_own_keep_their_names():
    assert list(form_for(Node, before=None, after=None)().fields) == ["name", "position"]
    [a] = make(Player, "a")
    form_for(Player, "position")({"name": "b", "position": "goal", "before": a.pk}).save()
    assert list(Player.objects.values_list("name", "position")) == [("b", "goal"), ("a", "")]
    assert "position" not in form_for(Player)().fields


def test_a_label_with_markup_keeps_it_and_the_indent_stays_text():
    make_tree(Node, "a(&)")
    field = TreeNodeChoiceField(Node.objects, indent="<", widget=forms.RadioSelect)
    field.label_from_instance = lambda node: format_html("<b>{}</b>", node)
    assert "&lt;<b>&amp;</b>" in field.widget.render("node", None)


@pytest.mark.parametrize("row", ["d", None])
def test_a_name_that_the_implied_parent_has_is_an_error(row):
    rows = make_tree(Section, "a(b)c(d)")
    form = form_for(Section)({"name": "b", "before": rows["b"].pk}, instance=rows.get(row))
    assert "already exists" in form.non_field_errors()[0]


@pytest.mark.parametrize("commit", [True, False])
@pytest.mark.parametrize(
    ("row", "name", "expected"), [("d", "e", "a(eb)c(e)"), (None, "c", "a(cb)c(de)")]
)
def test_a_name_that_is_legal_only_under_the_implied_parent_is_saved(row, name, expected, commit):
    rows = make_tree(Section, "a(b)c(de)")
    form = form_for(Section)({"name": name, "before": rows["b"].pk}, instance=rows.get(row))
    node = form.save(commit)
    if not commit:
        node.save()
        form.save_m2m()
    assert outline(Section) == expected


def test_a_name_that_the_rows_own_list_has_is_an_error_without_the_lists_field(board):
    a, _b = make(Small, "ab", board=board)
    assert "already exists" in form_for(Small)({"name": "b"}, instance=a).non_field_errors()[0]


@pytest.mark.parametrize("row", ["b", None])
def test_a_veto_of_the_values_being_saved_is_an_error_and_leaves_no_trace(row, request):
    rows, saved = make_tree(Folder, "ab"), []

    def note(instance, **kwargs):
        saved.append(instance)

    post_save.connect(note, Folder)
    request.addfinalizer(lambda: post_save.disconnect(note, Folder))
    form, data = form_for(Folder, "pinned"), {"name": "x", "pinned": "on"}
    version = Folder.objects.get_version()
    errors = form({**data, "position": 0}, instance=rows.get(row)).errors
    assert errors == {"position": ["A pinned row cannot move."]}
    assert form({**data, "position": -1}, instance=rows.get(row)).is_valid()
    assert (outline(Folder), Folder.objects.get_version(), saved) == ("ab", version, [])
    assert not Folder.objects.filter(pinned=True).exists()


def test_a_veto_of_the_parent_that_an_anchor_implies_holds_for_a_new_row():
    rows = make_tree(Folder, "a(b)")
    data = {"name": "x", "after": rows["b"].pk}
    validated = form_for(Folder)(data)
    assert validated.is_valid()
    Folder.objects.filter(name="a").update(is_file=True)
    assert form_for(Folder)(data).errors == {"after": ["A file holds nothing."]}
    with pytest.raises(InvalidMove, match="holds nothing"):
        validated.save()
    assert outline(Folder) == "a(b)"
