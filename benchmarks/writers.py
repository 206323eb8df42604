"""Eight threads write to one list or one tree, with no locking of their own."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

from django.db import connection

from benchmarks.contenders import LISTS, TREES, fill_list, fill_tree

WRITERS = 8
SECONDS = 4


def _write(package, is_tree, seed):
    """Make two moves to each append, and return how many succeeded and raised."""
    rng, step, errors = random.Random(seed), 0, 0
    get = package.model.objects.get
    end = time.perf_counter() + SECONDS
    while time.perf_counter() < end:
        step += 1
        # In a tree, the ten roots are the parents, so every move is a valid one.
        pks = (
            (rng.randint(11, 110), rng.randint(1, 10)) if is_tree else rng.sample(range(1, 101), 2)
        )
        try:
            if step % 3:
                package.move(get(pk=pks[0]), get(pk=pks[1]))
            else:
                package.append(*([get(pk=pks[1])] if is_tree else []))
        except Exception:
            errors += 1
    connection.close()
    return step - errors, errors


def writers():
    for is_tree, packages in ((False, LISTS), (True, TREES)):
        for name, package in packages.items():
            fill_tree(package, 2) if is_tree else fill_list(package, 100)
            start = time.perf_counter()
            with ThreadPoolExecutor(WRITERS) as pool:
                jobs = [pool.submit(_write, package, is_tree, seed) for seed in range(WRITERS)]
            seconds = time.perf_counter() - start
            done, errors = map(sum, zip(*(job.result() for job in jobs), strict=True))
            places = list(package.model.objects.values_list(*package.place))
            yield {
                "writers": "Tree" if is_tree else "List",
                "who": name,
                "per_second": done / seconds,
                "ties": len(places) - len(set(places)),
                "errors": errors,
            }
