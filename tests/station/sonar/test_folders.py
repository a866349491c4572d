"""A real folder, log and store. The watcher is stepped one scan at a time."""

import io
from datetime import datetime

import pytest
import xlsxwriter

from estimator.store.snapshot import Snapshot
from estimator.store.sonar import reviewed
from station.config import SonarSettings
from station.log.sheets import Removed, log_removed, log_version
from station.sonar.folders import Watcher
from tests.support.aris import aris_bytes
from tests.support.centre import batch_of, take
from tests.support.watershed import OneScan

HEADER = "start,minutes,stratum,up,down,reviewer\n"


class Site:
    def __init__(self, folder, log, store):
        self.folder, self.centre, self.log, self.store = folder / "counts", folder, log, store
        self.folder.mkdir()
        self.restart()

    def restart(self):
        def deliver(item):
            (log_removed if isinstance(item, Removed) else log_version)(self.log, item)

        settings = SonarSettings(name="aris", folder=self.folder, utc_offset="-08:00")
        self.watcher = Watcher(settings, deliver, self.log)

    def write(self, name, ups, reviewer="ab"):
        """`ups` gives the count for each hour."""
        rows = (f"2025-10-01 {hour:02}:00,10,near,{up},0,{reviewer}\n" for hour, up in ups.items())
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_text(HEADER + "".join(rows))

    def scan(self, times=2):
        for _ in range(times):
            self.watcher.run(OneScan())
        if self.log.head:
            take(self.store, batch_of(self.log, 1, 5000))
        with Snapshot(self.centre) as snapshot:
            files = snapshot.stations.files("site")
            self.refused = sorted(file.detail for file in files if file.state == "refused")
            self.recordings = snapshot.recordings("site", "aris")
            self.counts = snapshot.sonar_counts("site", "aris")
        self.recordings["reviewed"] = reviewed(self.recordings, self.counts)
        return [(row.start.hour, row.up) for row in self.counts.itertuples()]


@pytest.fixture
def site(tmp_path, log, store):
    return Site(tmp_path, log, store)


def test_a_revision_replaces_the_count_and_keeps_its_history(site):
    site.write("counts.csv", {1: 5, 2: 7, 23: 9})
    assert site.scan() == [(1, 5), (2, 7), (23, 9)]
    before, entries = site.store.revision, site.log.head

    site.write("counts.csv", {1: 5, 2: 17, 3: 9, 4: 0})
    assert site.scan() == [(1, 5), (2, 17), (3, 9), (4, 0)]
    assert site.log.head - entries == 4 + 1
    with Snapshot(site.centre, before) as earlier:
        assert list(earlier.sonar_counts("site", "aris")["up"]) == [5, 7, 9]


def test_a_restart_or_a_deleted_file_changes_nothing(site):
    site.write("counts.csv", {1: 5})
    site.scan()
    entries = site.log.head
    site.restart()
    assert site.scan() == [(1, 5)]
    (site.folder / "counts.csv").unlink()
    assert (site.scan(), site.log.head) == ([(1, 5)], entries)


def test_a_renamed_file_is_the_same_sheet(site):
    site.write("counts.csv", {1: 5, 2: 7})
    site.scan()
    (site.folder / "counts.csv").rename(site.folder / "week 1.csv")
    assert site.scan() == [(1, 5), (2, 7)]
    site.write("counts.csv", {8: 1})
    site.write("week 1.csv", {1: 6})
    assert site.scan() == [(1, 6), (8, 1)]


def test_one_name_used_again_or_in_another_folder_loses_nothing(site):
    site.write("monday/today.csv", {1: 5})
    site.write("tuesday/today.csv", {2: 7})
    site.scan()
    site.write("tuesday/today.csv", {3: 10})
    assert site.scan() == [(1, 5), (2, 7), (3, 10)]


def test_a_copy_is_not_more_fish_and_a_second_reviewer_is_a_recount(site):
    site.write("counts.csv", {1: 5, 2: 7})
    site.scan()
    site.write("backup/counts.csv", {1: 5, 2: 8})
    site.write("check.csv", {1: 4}, reviewer="cd")
    assert site.scan() == [(1, 5), (1, 4), (2, 8)]
    assert list(site.counts["file"]) == ["backup/counts.csv", "check.csv", "backup/counts.csv"]


def test_a_half_written_workbook_waits_and_its_lock_file_is_passed_over(site):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER.strip().split(","))
        sheet.write_row(1, 0, ["2025-10-01 01:00", 10, "near", 5, 0, "ab"])
    path, whole = site.folder / "counts.xlsx", content.getvalue()
    (site.folder / "~$counts.xlsx").write_bytes(b"\x04user")
    for size in (100, 2000):
        path.write_bytes(whole[:size])
        assert (site.scan(times=1), site.refused) == ([], [])
    assert (site.scan(), len(site.refused)) == ([], 1)
    path.write_bytes(whole)
    assert (site.scan(), site.refused) == ([(1, 5)], [])


def test_a_refused_file_is_reported_until_it_goes_and_blocks_nothing(site):
    site.write("a.csv", {1: 5})
    site.scan()
    site.write("a.csv", {1: 6, 2: "many"})
    site.write("b.csv", {3: 0})
    (site.folder / "empty.csv").touch()
    assert site.scan() == [(1, 5), (3, 0)]
    assert [why.split(":")[0] for why in site.refused] == ["a.csv, row 3", "empty.csv"]
    site.restart()
    (site.folder / "empty.csv").unlink()
    site.scan()
    assert len(site.refused) == 1


def test_recorded_but_unreviewed_differs_from_not_recorded(site):
    for hour in (1, 2):
        start = datetime(2025, 10, 1, hour, 0, 4)
        (site.folder / f"{start:%Y-%m-%d_%H%M%S}.aris").write_bytes(aris_bytes(start, 10))
    site.write("counts.csv", {1: 5})
    site.scan()
    files = [(r.start.hour, round(r.minutes), r.reviewed) for r in site.recordings.itertuples()]
    assert files == [(1, 10, True), (2, 10, False)]


def test_a_tag_code_typed_as_a_count_is_named_and_spoils_no_other_hour(site):
    site.write("counts.csv", dict.fromkeys(range(24), 5) | {7: 900226000054864})
    assert [up for _, up in site.scan() if up == up] == [5] * 23
    with Snapshot(site.centre) as snapshot:
        (file,) = snapshot.stations.files("site")
    assert (file.path, "row 9" in str(file).lower()) == ("counts.csv", True)
