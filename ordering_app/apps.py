from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class OrderingAppConfig(AppConfig):
    name = "ordering_app"
    verbose_name = _("Ordering")
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from ordering_app import checks  # noqa: F401 (registers them)
