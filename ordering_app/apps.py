from typing import Any

from django.apps import AppConfig
from django.core.checks import CheckMessage, Tags, register
from django.db.models.signals import post_migrate
from django.utils.translation import pgettext_lazy


class OrderingAppConfig(AppConfig):
    name = "ordering_app"
    verbose_name = pgettext_lazy("ordering", "Ordering")
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from ordering_app import checks  # noqa: F401 (registers them)
        from ordering_app.engine.repair.filling import fill_columns

        register(check_api, Tags.urls)
        post_migrate.connect(fill_columns)


def check_api(**kwargs: Any) -> list[CheckMessage]:
    # Imported late: DRF reads its settings, and the classes that they name, on import.
    from ordering_app.api.checks import check_viewsets
    from ordering_app.api.dialects.checks import check_dialects

    return [*check_viewsets(**kwargs), *check_dialects(**kwargs)]
