"""Packages that come between this app and its database, so that each server is a case."""

import pytest
from django.db import connection

from tests.helpers import only_on, require, run_project

pytestmark = pytest.mark.slow


@only_on("postgresql")
def test_pghistory():
    require("pghistory")
    run_project("tests.neighbours.audited")


@only_on("mysql", "postgresql")
def test_db_connection_pool():
    require("dj_db_conn_pool")
    engine = f"dj_db_conn_pool.backends.{connection.vendor}"
    run_project("tests.neighbours.drivers", DATABASE_ENGINE=engine)


@only_on("mysql")
def test_mysql_connector():
    require("mysql")
    run_project("tests.neighbours.drivers", DATABASE_ENGINE="mysql.connector.django")
