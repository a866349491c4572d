from contextlib import closing

import pytest

from tests.support.watershed import Watershed


@pytest.fixture
def shed(tmp_path, monkeypatch):
    with closing(Watershed(tmp_path, monkeypatch)) as shed:
        yield shed
