import os
from pathlib import Path

workers = 4
preload_app = True  # A killed worker is replaced at once.
loglevel = "critical"


def post_fork(server, worker):
    # Lets the test see, in pg_stat_activity, which worker is in the middle of a write.
    os.environ["PGAPPNAME"] = f"soak {worker.pid}"


def pre_request(worker, request):
    Path(os.environ["BUSY_WORKERS"], str(worker.pid)).touch()


def post_request(worker, request):
    Path(os.environ["BUSY_WORKERS"], str(worker.pid)).unlink(missing_ok=True)
