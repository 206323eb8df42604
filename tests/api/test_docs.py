import pytest
from django.test.utils import override_settings

from tests.api.serving import Client, accepted, refused
from tests.docs import run_page
from tests.factories import UserFactory


@pytest.mark.django_db(transaction=True)
def test_the_page_builds_an_api_that_does_what_it_says():
    with run_page("docs/api.md") as page, override_settings(ROOT_URLCONF=page.__name__):
        owner, admin = Client(UserFactory(username="owner")), Client(UserFactory(is_superuser=True))
        first, second, foreign = (
            page.Board.objects.create(owner=name) for name in ("owner", "owner", "other")
        )
        a, b = (page.Card.objects.create(board=first, title=title) for title in "ab")

        refused(owner.post(f"/cards/{b.pk}/move/", {"before": a.pk}), 403)
        assert accepted(admin.post(f"/cards/{b.pk}/move/", {"before": a.pk}))["position"] == 0
        assert accepted(admin.post("/cards/sort/", {"field": "title"})) == {"changed": 2}

        move = f"/my-cards/{b.pk}/move/"
        refused(owner.post(move, {"into": {"board": foreign.pk}}))
        assert accepted(owner.post(move, {"into": {"board": second.pk}}))["board"] == second.pk

        top = accepted(admin.post("/categories/", {"name": "top"}), 201)
        accepted(admin.post("/categories/", {"name": "child", "parent": top["id"]}), 201)
        [tree] = accepted(admin.get("/categories/?top_level=true"))["results"]
        assert [child["name"] for child in tree["children"]] == ["child"]
