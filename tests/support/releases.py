"""Released versions of the programs, taken from the project's history."""

import io
import subprocess
import sys
import tarfile

import pytest

from tests.support.paths import ROOT

RELEASES = ("7977b84", "6ae1eb3")


def environment_of(commit, folder):
    """Unpack a commit into `folder`, and return the environment in which Python imports it."""
    packages = ("estimator", "station", "fishway", "firmware_bridge")
    done = subprocess.run(["git", "-C", ROOT, "archive", commit, *packages], capture_output=True)
    if done.returncode:
        pytest.skip("this copy lacks the project's history")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    environment = {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}
    where = [sys.executable, "-c", "import station; print(station.__file__)"]
    assert str(folder) in subprocess.check_output(where, env=environment, text=True)
    return environment
