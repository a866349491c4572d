import subprocess
import sys
from datetime import datetime, timedelta

import pytest

from estimator.studies.registry import Studies
from firmware_bridge.errors import BadInput
from fishway.config import load
from tests.support.paths import ROOT

PIT = """
[[pit_study]]
name = "river"
start = 2026-09-01
end = 2026-12-31
marker_tags = ["989.001040497441"]
array = [{name = "lower", station = "a"}, {name = "top", station = "b"}]
"""
FISHERY = """
[[distant_fishery]]
name = "run"
start = 2026-09-02
end = 2026-10-26
leave_out = "Interior"
stock = [{name = "River", clipped = true, escapement_from = "river"}]
"""


def loaded(tmp_path, text):
    path = tmp_path / "estimator.toml"
    path.write_text(text)
    return load(path, Studies)


def test_british_columbia_stays_on_summer_time_from_2026():
    zone = Studies().zone
    assert zone.utcoffset(datetime(2025, 12, 1)) == timedelta(hours=-8)
    assert zone.utcoffset(datetime(2026, 12, 1)) == timedelta(hours=-7)


def test_a_short_configuration(tmp_path):
    studies = loaded(tmp_path, PIT + FISHERY)
    assert studies.pit_study[0].marker_tags == ("3DD.003E04BB21",)
    assert studies.distant_fishery[0].leave_out == ("Interior",)
    assert not studies.distant_fishery[0].stock[0].survives_sampling


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[[pit_study]]", 'timezone = "../zones"\n[[pit_study]]', "timezone .*IANA"),
        ("start = 2026-09-01", "", r"pit_study\[1\].start is missing: add it, such as 2026"),
        ("end = 2026-12-31", "end = 2025-12-31", "before start"),
        ("end = 2026-12-31", "end = 2027-12-31", "one season"),
        ("989.001040497441", "fish", "marker_tags.*not a tag code"),
        (', {name = "top", station = "b"}', "", "two or more"),
        ('station = "b"', 'station = "a", antennas = [1]', "share antennas"),
        ('name = "run"', 'name = "river_efficiency"', "rename one"),
        ('from = "river"', 'from = "rivr"', "no study that counts a stock.*: river"),
        ('"Interior"', '"RIVER"', "marked or left out"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(BadInput, match=message):
        loaded(tmp_path, (PIT + FISHERY).replace(old, new))


def test_configuration_and_office_tables_load_without_the_scientific_stack():
    code = "import sys, estimator.studies.registry; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_preseason_forecast_is_read_from_a_saved_result(tmp_path):
    path = tmp_path / "estimator.toml"
    path.write_text('[[terminal_area]]\nname = "slough"\npreseason = "forecast.json"\n')
    with pytest.raises(BadInput, match=r"preseason.*estimator forecast --json"):
        load(path, Studies)
    # PowerShell's > writes UTF-16.
    saved = '{"estimate": 900, "se": 1, "lower": 500, "upper": 1400}'
    (tmp_path / "forecast.json").write_text(saved, encoding="utf-16")
    assert load(path, Studies).terminal_area[0].preseason.upper == 1400


def test_each_kind_has_one_folder_and_its_own_tables():
    kinds = Studies.kinds().values()
    folders = {path.parent.name for path in (ROOT / "estimator/studies").glob("*/study.py")}
    assert sorted(kind.__module__.split(".")[2] for kind in kinds) == sorted(folders)
    names = [table.name for table in {table for kind in kinds for table in kind.tables}]
    assert len(names) == len(set(names))
