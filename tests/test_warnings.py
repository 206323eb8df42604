"""A deprecation warning fails the tests, wherever our code runs."""

import subprocess
import sys
import warnings

import pytest
from django.utils.deprecation import RemovedAfterNextVersionWarning, RemovedInNextVersionWarning

from tests.helpers import run_project

pytestmark = pytest.mark.once


@pytest.mark.parametrize(
    "category", [RemovedInNextVersionWarning, RemovedAfterNextVersionWarning, FutureWarning]
)
def test_a_deprecation_is_an_error_in_a_test_and_in_its_child_processes(category):
    with pytest.raises(category):
        warnings.warn("old", category, stacklevel=1)
    name = category.__name__
    code = (
        f"import warnings; from {category.__module__} import {name}; warnings.warn('old', {name})"
    )
    done = subprocess.run([sys.executable, "-c", code], text=True, capture_output=True)
    assert (done.returncode, name in done.stderr) == (1, True)


def test_a_deprecation_while_a_sub_project_loads_its_settings_fails_it(tmp_path, monkeypatch):
    (tmp_path / "dated").mkdir()
    (tmp_path / "dated/__init__.py").touch()
    settings = "import warnings; warnings.warn('old', PendingDeprecationWarning)"
    (tmp_path / "dated/settings.py").write_text(settings)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(pytest.fail.Exception, match=r"Traceback(?s:.*)DeprecationWarning: old"):
        run_project("dated", PYTHONPATH=str(tmp_path))
