from tests.release.project import HAS_MUSIC
from tests.settings import *  # noqa: F403
from tests.settings import DATABASES, INSTALLED_APPS

INSTALLED_APPS = [
    *(name for name in INSTALLED_APPS if name.startswith("django.contrib.")),
    "django_filters",
    "rest_framework",
    "ordering_app",
    "tests.release.project.shop",
    *(["tests.release.project.music"] if HAS_MUSIC else []),
]
DATABASES = {"default": DATABASES["default"]}
ROOT_URLCONF = "tests.release.project.urls"
