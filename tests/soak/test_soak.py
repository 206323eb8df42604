"""Every API at once, through gunicorn, while workers die and connections are cut."""

import http.client
import json
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
from django.db import OperationalError, connection, transaction
from rest_framework_simplejwt.tokens import AccessToken

from tests.docs import ROOT
from tests.factories import UserFactory
from tests.helpers import require
from tests.soak.traffic import Traffic

DURATION = float(os.environ.get("DURATION", 8))
CLIENTS = 8
FAULTS = ["kill"] if connection.vendor == "sqlite" else ["cut", "kill"]


@pytest.fixture
def port(transactional_db, tmp_path):
    require("gunicorn")
    name = connection.settings_dict["NAME"]
    url = f"sqlite:///{name}"
    if connection.vendor != "sqlite":
        url = urlsplit(os.environ["DATABASE_URL"])._replace(path=name).geturl()
    env = os.environ | {
        "BUSY_WORKERS": str(tmp_path),
        "DATABASE_URL": url,
        "DEBUG": "0",
        "DJANGO_SETTINGS_MODULE": "example_project.settings",
    }
    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = ["-c", "tests/soak/gunicorn_config.py", "-b", f"fd://{listener.fileno()}"]
        server = subprocess.Popen(
            [sys.executable, "-m", "gunicorn", *options, "example_project.wsgi"],
            cwd=ROOT,
            env=env,
            pass_fds=[listener.fileno()],
        )
        try:
            yield listener.getsockname()[1]
        finally:
            server.terminate()
            server.wait(60)


def send(port, token, method, path, body):
    client = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    try:
        client.request(method, path, json.dumps(body), headers)
        response = client.getresponse()
        return response.status, response.read()
    except (ConnectionError, http.client.HTTPException):
        return "dropped", b""
    finally:
        client.close()


def strike(kind, busy):
    """Kill a worker that is at work, or cut a connection. Tell whether there was one."""
    if connection.vendor == "postgresql":
        return strike_writer(kind)
    if kind == "cut":
        return cut_mysql_writer()
    for mark in list(busy.iterdir())[:1]:
        os.kill(int(mark.name), signal.SIGKILL)
        mark.unlink(missing_ok=True)
        return True
    return False


def cut_mysql_writer():
    with connection.cursor() as cursor, suppress(OperationalError):  # It may just have closed.
        cursor.execute(
            "SELECT id FROM information_schema.processlist "
            "WHERE db = DATABASE() AND info REGEXP '^(INSERT|UPDATE)'"
        )
        for (thread,) in cursor.fetchall()[:1]:
            cursor.execute("KILL %s", [thread])
            return True
    return False


def strike_writer(kind):
    """PostgreSQL can tell which worker is in the middle of a write."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pid, application_name FROM pg_stat_activity WHERE datname = current_database() "
            "AND application_name LIKE 'soak %' AND backend_xid IS NOT NULL ORDER BY xact_start"
        )
        for backend, name in cursor.fetchall()[:1]:
            if kind == "cut":
                cursor.execute("SELECT pg_terminate_backend(%s)", [backend])
            else:
                with suppress(ProcessLookupError):
                    os.kill(int(name.split()[1]), signal.SIGKILL)
            return True
    return False


@pytest.mark.slow
def test_faults_leave_every_list_and_tree_whole(port, tmp_path):
    user = UserFactory(is_superuser=True)
    token, traffic = AccessToken.for_user(user), Traffic(user)
    answers, created, faults, stop = [], [], Counter(), threading.Event()

    def client(seed):
        rng = random.Random(seed)
        while not stop.is_set():
            request = rng.choice(traffic.requests)
            status, body = send(port, token, *request(rng))
            answers.append((request.__name__, status))
            if status == 201:
                created.append(str(json.loads(body)["id"]))

    def check():
        acknowledged = list(created)
        with transaction.atomic(), connection.cursor() as cursor:
            if connection.vendor != "sqlite":  # Its transactions always see one moment.
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            traffic.check(acknowledged)

    def covered():
        worked = {name for name, status in list(answers) if status in (200, 201, 202)}
        return len(worked) == len(traffic.requests) and min(faults[kind] for kind in FAULTS) >= 3

    start = time.monotonic()
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(client, seed) for seed in range(CLIENTS)]
        try:
            while time.monotonic() - start < DURATION + (0 if covered() else 90):
                kind = min(FAULTS, key=faults.__getitem__)
                if strike(kind, tmp_path):
                    faults[kind] += 1
                    check()
                    time.sleep(0.3)
                time.sleep(0.005)
        finally:
            stop.set()
    for each in clients:
        each.result()
    check()
    statuses = Counter(status for _, status in answers)
    print(f"\nAnswers: {dict(statuses)}. Faults: {dict(faults)}.")
    assert covered()
    # 400 and 422 are refused cycles. Every failure must be one that we caused.
    assert set(statuses) <= {200, 201, 202, 400, 422, 429, 500, "dropped"}
    assert statuses[500] <= faults["cut"]
    assert statuses["dropped"] <= faults["kill"]
