import os

from tests.neighbours.settings import *  # noqa: F403
from tests.neighbours.settings import DATABASES, INSTALLED_APPS

INSTALLED_APPS += ["tests.neighbours.drivers"]
DATABASES["default"]["ENGINE"] = os.environ["DATABASE_ENGINE"]
