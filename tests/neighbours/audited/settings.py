from tests.neighbours.settings import *  # noqa: F403
from tests.neighbours.settings import INSTALLED_APPS, MIDDLEWARE

INSTALLED_APPS += ["pghistory", "pgtrigger", "tests.neighbours.audited"]
MIDDLEWARE = [*MIDDLEWARE, "pghistory.middleware.HistoryMiddleware"]
