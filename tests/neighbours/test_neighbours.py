import os

import pytest

from tests.helpers import only_on, require, run_project, unavailable

pytestmark = [pytest.mark.once, pytest.mark.slow]


def test_packages_that_add_bases_history_or_exports():
    require("import_export", "polymorphic", "reversion", "safedelete", "simple_history")
    run_project("tests.neighbours.shop")


@pytest.mark.parametrize("seed", "0123")
def test_modeltranslation_which_selects_columns_in_the_order_of_a_set(seed):
    require("modeltranslation")
    run_project("tests.neighbours.translated", PYTHONHASHSEED=seed)


def test_modelcluster():
    require("modelcluster")
    run_project("tests.neighbours.cluster")


def test_ninja_and_strawberry():
    require("ninja", "strawberry_django")
    run_project("tests.neighbours.schemas")


def test_cacheops():
    require("cacheops")
    import redis

    url = os.environ.get("REDIS_URL", "redis://127.0.0.1:6379")
    try:
        with redis.Redis.from_url(url) as server:
            server.ping()
    except redis.ConnectionError:
        unavailable(f"needs Redis at {url}, or a REDIS_URL")
    run_project("tests.neighbours.cached", REDIS_URL=url)


@only_on("postgresql")
@pytest.mark.parametrize("where", ["tenant", "tenant and shared", "shared"])
def test_tenants(where):
    require("django_tenants")
    run_project("tests.neighbours.tenants", "--migrations", ORDERING_APP_IN=where)
