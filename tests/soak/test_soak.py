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
from django.db import connection, transaction
from rest_framework_simplejwt.tokens import AccessToken

from tests.docs import ROOT
from tests.factories import UserFactory
from tests.helpers import only_on
from tests.soak.traffic import Traffic

DURATION = float(os.environ.get("DURATION", 8))
CLIENTS = 8


@pytest.fixture
def port(transactional_db):
    url = urlsplit(os.environ["DATABASE_URL"])._replace(path=connection.settings_dict["NAME"])
    env = os.environ | {
        "DATABASE_URL": url.geturl(),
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


def strike(kind):
    """Kill a worker that is in the middle of a write, or cut its connection."""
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


@only_on("postgresql")
def test_faults_leave_every_list_and_tree_whole(port):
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
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            traffic.check(acknowledged)

    def covered():
        worked = {name for name, status in list(answers) if status in (200, 201, 202)}
        return len(worked) == len(traffic.requests) and min(faults["cut"], faults["kill"]) >= 3

    start = time.monotonic()
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(client, seed) for seed in range(CLIENTS)]
        try:
            while time.monotonic() - start < DURATION + (0 if covered() else 90):
                kind = min(("cut", "kill"), key=faults.__getitem__)
                if strike(kind):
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
