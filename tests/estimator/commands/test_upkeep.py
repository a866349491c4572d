import json
import os
import shutil
import threading
from contextlib import closing
from functools import partial

import pytest

from estimator.commands import store
from estimator.ingest.requests import carry_out
from fishway.storage import backup, datadir
from station.commands import files
from station.log.log import Log
from tests.support.centre import Centre, run


def export(site, folder, *options):
    folder.mkdir()
    assert "Wrote" in run(files.export, site.config, folder, *options).stdout
    (file,) = folder.iterdir()
    return file


def carry_in(centre, path):
    centre.close()
    result = run(store.import_carried, centre.config, path)
    centre.open()
    return result


def holes(centre):
    result = run(store.verify, centre.config, "--json")
    found = [hole for log in json.loads(result.stdout)["logs"] for hole in log["holes"]]
    assert result.exit_code == bool(found)
    return found


def test_a_stick_and_the_link_mix_and_give_the_same_rows(site, centre, tmp_path):
    site.tags(range(100))
    site.close()
    site.log = Log(site.data_dir)
    site.tags(range(100, 150))
    centre.hear("batch", site.batch(41, 20))
    file = export(site, tmp_path / "stick")
    (file.parent / f"._{file.name}").write_bytes(b"from a Mac")
    assert "site: 130 new entries, 20 already known" in carry_in(centre, file.parent).stdout
    centre.hear("batch", site.batch(1, 10))
    assert centre.acks[-1].through == 150
    (tmp_path / "other").mkdir()
    with closing(Centre(tmp_path / "other")) as linked:
        linked.hear("batch", site.batch(1))
        linked.hear("batch", site.batch(101))
        assert centre.rows() == linked.rows()
    assert (len(centre.rows()), holes(centre), centre.state().usb_only) == (150, [], False)


def test_a_running_service_takes_the_stick(site, centre, tmp_path):
    site.tags(range(30))
    site.log.save_acknowledged(10)
    file, done = export(site, tmp_path / "stick", "--unsent"), threading.Event()

    def serve():
        while not done.wait(0.01):
            datadir.answer_requests(centre.data_dir, partial(carry_out, centre.store))

    with datadir.locked(centre.data_dir):
        (thread := threading.Thread(target=serve, daemon=True)).start()
        result = run(store.import_carried, centre.config, file)
        done.set()
        thread.join()
    assert "20 new entries" in result.stdout
    assert holes(centre) == [[1, 10]]
    assert "Known only by USB" in centre.state().problems[0]


@pytest.mark.parametrize(
    ("spoil", "word", "missing"),
    [
        (lambda data: data[:-200], "cut short", [101, 200]),
        (lambda data: data[:100] + b"oops" + data[104:], "damaged at byte 0", [1, 100]),
    ],
)
def test_what_is_whole_in_a_spoilt_file_is_taken(site, centre, tmp_path, spoil, word, missing):
    site.tags(range(100))
    site.close()
    site.log = Log(site.data_dir)
    site.tags(range(100, 200))
    file = export(site, tmp_path / "stick")
    file.write_bytes(spoil(file.read_bytes()))
    result = carry_in(centre, file)
    assert (result.exit_code, len(centre.rows())) == (1, 100)
    assert f"{file}: {word}" in result.stderr
    assert holes(centre) == [missing]


def test_another_kind_of_file_is_named(site, centre):
    result = carry_in(centre, site.config)
    assert "station.toml was not written by `station export`" in result.stderr


def test_verify_finds_holes_up_to_the_head_and_forgets_an_abandoned_log(site, centre):
    site.tags(range(50))
    centre.hear("heartbeat", site.heartbeat())
    centre.hear("batch", site.batch(1, 10))
    centre.hear("batch", site.batch(21, 10))
    assert "MISSING 11 to 20; 31 to 50" in run(store.verify, centre.config).stdout
    site.log.take_new_id()
    centre.hear("heartbeat", site.heartbeat())
    assert holes(centre) == [[1, 50]]
    centre.hear("batch", site.batch())
    assert holes(centre) == []


def test_a_damaged_store_is_found_restored_and_refilled(site, centre):
    site.tags(range(3000))
    centre.hear("batch", site.batch(1, 1000))
    run(store.back_up, centre.config)
    centre.hear("batch", site.batch(1001))
    before = centre.rows()
    centre.close()
    file = centre.data_dir / "estimator.db"
    file.write_bytes(file.read_bytes()[:-40960] + b"\xff" * 40960)
    assert "damaged" in run(store.verify, centre.config).stderr
    with datadir.locked(centre.data_dir):
        assert "another Fishway process" in run(store.restore, centre.config).stderr
    assert "before-restore-1" in run(store.restore, centre.config).stdout
    centre.open()
    centre.hear("heartbeat", site.heartbeat())
    assert centre.acks[-1].through == 1000
    centre.hear("batch", site.batch(1001))
    assert centre.rows() == before


def test_a_station_is_restored_only_from_a_whole_copy_of_its_own(site, centre, tmp_path):
    site.tags(range(1000))
    good = run(files.back_up, site.config).stdout.strip()
    site.tags(range(1000, 1100))
    site.close()
    os.truncate(cut := shutil.copy(good, tmp_path / "cut.db"), 50_000)
    for bad in (cut, run(store.back_up, centre.config).stdout.strip(), site.config):
        assert "Nothing was changed" in run(files.restore, site.config, bad).stderr
    assert run(files.restore, site.config, good).exit_code == 0
    for folder, head in ((site.data_dir, 1000), (site.data_dir / "before-restore-1", 1100)):
        with closing(Log(folder)) as log:
            assert log.head == head


def test_backups_keep_their_schedule_and_leave_room(site, monkeypatch):
    where = (site.data_dir / "station.db", backup.BackupSettings(keep=2), site.data_dir)
    made = []
    for _ in range(3):
        made.append(backup.back_up_if_due(*where))
        assert backup.back_up_if_due(*where) is None
        os.utime(made[-1], (0, 0))
    assert backup.copies(*where) == made[1:]
    full = shutil.disk_usage(site.data_dir)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    assert backup.back_up_if_due(*where) is None
    assert "more room" in backup.problems(where[0])[0].text
    assert backup.copies(*where) == made[1:]
