"""What staff can put right at a centre that is not running."""

import json
from contextlib import contextmanager
from functools import partial

import pytest

from estimator.ingest import batches
from estimator.ingest.judge import Judge
from fishway import clock
from tests.support.alerts import START, STUDY, reader
from tests.support.rig import tag
from tests.support.river import SIGNED, estimator


@contextmanager
def stopped(office):
    office.close()
    yield partial(say, office)
    office.open()
    office.start()


def say(office, name, *arguments, code=0):
    signed = SIGNED * (name != "sources")
    return estimator(name, office.config, *arguments, *signed, code=code)


def states(office):
    return {state.name: state for state in office.centre.stations()}


def test_a_retired_station_leaves_the_verdict_until_that_is_undone(office):
    office.start(STUDY)
    office.beat()
    office.beat(station="old")
    both = lambda: (office.beat(), office.beat(station="top"))  # noqa: E731
    assert office.wait(60, both) == ["silent/old"]
    with stopped(office) as command:
        assert "old, site" in command("retire", "olde", code=1)
        number = command("retire", "old").split()[-1]
    assert office.wait(60, both) == []
    assert states(office)["old"].retired
    with stopped(office) as command:
        command("undo", number)
    assert office.wait(60, both) == ["silent/old"]


def test_a_silent_station_is_retired_once_its_studies_end(office):
    office.start(STUDY)
    office.beat()
    office.wait(60)
    assert (states(office)["site"].state, bool(states(office)["site"].retired)) == ("silent", False)
    office.now += 11 * clock.DAY
    assert states(office)["site"].retired


def test_a_reader_that_leaves_is_announced_until_its_new_name_is_recorded(office):
    office.start(STUDY.replace('station = "site"', 'station = "site", readers = ["lower"]'))
    office.beat(reader())
    office.read(tag(1))
    office.now += clock.HOUR
    office.beat(reader(name="lower-2"), run="b")
    assert [finding.code for finding in states(office)["site"].findings] == ["instrument_gone"]
    with stopped(office) as command:
        command("rename", "site/lower", "lower-2", "--yes")
    assert states(office)["site"].findings == []


def test_entries_set_aside_are_seen_retried_and_dismissed(office, monkeypatch):
    office.beat()
    with monkeypatch.context() as older:
        older.delitem(batches._KINDS, "detection")
        office.read(tag(1))
    office.add("from_a_later_version", [{"new": 1}])
    assert len(office.wait(15, office.beat)) == 1
    with stopped(office) as command:
        assert "from_a_later_version" in command("set-aside", "--retry")
        assert "(dismissed)" not in command("set-aside", "--dismiss")
        assert command("set-aside").count("(dismissed)") == 1
    assert (office.wait(30, office.beat), len(office.rows())) == ([], 1)
    office.add("from_a_later_version", [{"new": 2}])
    assert len(office.wait(15, office.beat)) == 1


def test_a_read_on_the_last_day_of_time_is_doubtful_and_no_alert(office):
    office.beat()
    office.read(tag(1))
    office.add("detection", [[253_402_300_740_000, -480, "01", tag(2), False, False, 0]])
    assert office.wait(15, office.beat) == []
    with office.centre.snapshot() as snapshot:
        reads = snapshot.detections("site")
    assert dict(zip(reads["tag"], reads["doubtful"], strict=True)) == {tag(1): False, tag(2): True}


@pytest.mark.parametrize(
    ("hours", "state"), [(range(1, 60, 2), "in doubt"), (range(61, 90), "in use")]
)
def test_an_older_stations_download_is_told_apart_judged_and_withdrawn(office, hours, state):
    for hour in range(0, 60, 2):
        office.read(tag(hour), ago=(99 - hour) * clock.HOUR)
    for hour in hours:
        office.read(
            tag(hour), ago=(99 - hour) * clock.HOUR, replayed=True, received=START + 9**5 + hour
        )
    Judge(office.store).look(wait=False)
    with stopped(office) as command:
        listed = {s["kind"]: s for s in json.loads(command("sources", "--json"))["sources"]}
        download = listed["download or import"]
        assert (download["state"], download["new"]) == (state, len(hours))
        assert download["id"] in command("sources", "--tag", tag(hours[0]))
        command("withdraw", download["id"], "--yes")
    assert len(office.rows()) == 30


def test_withdrawing_a_live_line_leaves_the_reads_to_come(office):
    office.read(tag(1), tag(2))
    with stopped(office) as command:
        (line,) = json.loads(command("sources", "--json"))["sources"]
        command("withdraw", line["id"], "--yes")
    office.now += clock.HOUR
    office.read(tag(3))
    assert [tag(3) in row for row in office.rows()] == [True]


def test_a_restore_names_what_staff_must_do_again_and_spares_a_live_store(office, tmp_path):
    office.beat()
    office.config.write_text(f"data_dir = '{office.data_dir}'")
    copy = estimator("backup", office.config).strip()
    office.close()
    say(office, "retire", "site")
    assert "which exists" in estimator("restore", tmp_path / "new/estimator.toml", copy, code=1)
    assert not (tmp_path / "new").exists()
    assert "done again:\n    Retired site" in estimator("restore", office.config)
    office.open()
