"""What ``manage.py demo`` prints for trying the APIs."""

import json
import shlex
from collections.abc import Iterator
from typing import Any

from django.contrib.auth.models import User
from rest_framework_simplejwt.tokens import AccessToken

from example_project.catalog.models import Member
from example_project.schema.models import Field
from example_project.shop.models import Product
from example_project.todos.models import Todo


def lines(user: User, base_url: str) -> Iterator[str]:
    token = AccessToken.for_user(user)
    member = Member.objects.filter(user=user).order_by("project__name").first()
    yield f"TOKEN={token}"
    if member:
        yield f"UNICAT_PROJECT={member.project_id}"
        yield f"UNICAT_API_KEY={shlex.quote(member.api_key)}"
    for title, method, path, body in _requests(user, member):
        # Each has the token spelled out, so that it works when pasted alone.
        headers = ["-H", "Content-Type: application/json", "-H", f"Authorization: Bearer {token}"]
        yield f"\n# {title}"
        yield shlex.join(["curl", "-X", method, base_url + path, "-d", json.dumps(body), *headers])


def _requests(user: User, member: Member | None) -> Iterator[tuple[str, str, str, Any]]:
    """Yield a request per API. One whose rows the user has deleted is left out."""
    products = list(Product.objects.values_list("pk", flat=True)[:3])
    if len(products) == 3:
        first, second, third = products
        yield (
            "Our API: move a product to the top",
            "POST",
            f"/api/products/{third}/move/",
            {"position": 0},
        )
        body: Any = {"item": first, "to": second, "mode": "after"}
        yield "Baasix: move a product after another", "POST", "/utils/sort/products", body

    if field := Field.objects.filter(item_type__api_key="article", parent=None).last():
        entry = {
            "type": "field",
            "id": str(field.pk),
            "attributes": {"position": 1},
            "relationships": {"fieldset": {"data": None}},
        }
        path = "/item-types/article/reorder-fields-and-fieldsets"
        yield (
            "DatoCMS: put a field first, then read /job-results/ID",
            "POST",
            path,
            {"data": [entry]},
        )

    if member and (ordering := member.project.orderings.first()):
        records = member.project.records.in_order(ordering)
        if record := records.filter(parent__isnull=False, parent__parent=None).first():
            gids = {"record": record.pk, "parent": record.parent_id, "ordering": ordering.pk}
            path = f"/api/p/{member.project_id}/records/move"
            body = {name: str(gid) for name, gid in gids.items()}
            yield "Unicat: put a record last in one ordering", "POST", path, body

    path = "/umbraco/management/api/v1/document/root/sort-children"
    body = {"field": "Name", "direction": "Ascending", "culture": "da-DK"}
    yield "Umbraco: sort the countries by their Danish names", "PUT", path, body

    ids = [str(pk) for pk in Todo.objects.filter(user=user).values_list("pk", flat=True)[:3]]
    yield "Chronos: reverse the first three todos", "POST", "/todos/reorder", {"todoIds": ids[::-1]}
