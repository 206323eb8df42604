"""What ``manage.py demo`` prints for trying the APIs."""

from collections.abc import Iterable

from django.contrib.auth.models import User
from rest_framework_simplejwt.tokens import AccessToken


def lines(user: User, base_url: str) -> Iterable[str]:
    yield f"TOKEN={AccessToken.for_user(user)}"
