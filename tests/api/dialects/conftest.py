import pytest
from django.core.cache import cache

from example_project.catalog.models import Member, Project, Record, RecordOrdering
from example_project.cms.models import Document
from example_project.schema.models import Field, Fieldset, ItemType
from example_project.shop.models import Product
from example_project.todos.models import Todo
from tests.api.dialects.support import client_for
from tests.factories import UserFactory
from tests.helpers import make_tree


@pytest.fixture(autouse=True)
def _fresh_rate_limits():
    cache.clear()


@pytest.fixture
def user(db):
    return UserFactory(is_superuser=True)


@pytest.fixture
def api(user):
    return client_for(user)


@pytest.fixture
def products(db):
    return {name: Product.objects.create(name=name, price=1) for name in "abcd"}


@pytest.fixture
def todos(user):
    return {name: Todo.objects.create(title=name, user=user) for name in "abcd"}


@pytest.fixture
def documents(db):
    return make_tree(Document, "p(abc(x)d)q")


@pytest.fixture
def entries(db):
    """``abS(xy)cT``: capitals are fieldsets."""
    article = ItemType.objects.create(name="Article", api_key="article")
    rows = {}
    for name in "abSxycT":
        values = {
            "item_type": article,
            "label": name,
            "parent": rows["S"] if name in "xy" else None,
        }
        if name.isupper():
            rows[name] = Fieldset.objects.create(**values)
        else:
            rows[name] = Field.objects.create(api_key=name, **values)
    return rows


@pytest.fixture
def project(user):
    project = Project.objects.create(name="Garden", languages=["en", "nl", "de"])
    Member.objects.create(project=project, user=user, api_key="secret")
    return project


@pytest.fixture
def records(project):
    return make_tree(Record, "r(a(xy)bc)", project=project)


@pytest.fixture
def orderings(project, records):
    return [RecordOrdering.objects.create(project=project, name=n) for n in ("Print", "Web")]
