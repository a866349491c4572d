import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, and a pool of BLAS threads in each process only slows them.
os.environ.setdefault("OMP_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real captures and reference results, which is not ours to ship."""
    if not SHARED.is_dir():
        pytest.skip("the reference files in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session")
def program():
    """Finds a system program, or skips the test. In CI a missing program is a failure."""

    def find(name):
        path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
        if path is None:
            give_up = pytest.fail if os.environ.get("FISHWAY_REQUIRE_PROGRAMS") else pytest.skip
            give_up(f"{name} is not installed")
        return path

    return find
