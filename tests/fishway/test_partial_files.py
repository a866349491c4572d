"""What a killed write leaves is cleared, and nothing else is."""

import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

from fishway.storage import backup, datadir

KILLED_WRITE = """
import os, pathlib, random, secrets, sys
from fishway.storage import datadir
secrets.token_bytes = random.Random(1).randbytes
pathlib.Path.replace = lambda *_: os._exit(9)
datadir.write_whole(pathlib.Path(sys.argv[1]), b"half")
"""
OURS = [
    ".users.json.0a1b2c3d.part",
    ".estimator-4711.part",
    ".station-4711.part-journal",
    ".restore.part",
    ".vedder-1-250-0a1b2c3d4e5f6a7b.fishway.part",
]
THEIRS = [
    "counts.csv.part",
    "counts.csv.0a1b2c3d.part",
    ".counts.csv.part",
    ".counts.20251012.part",
    ".estimator-notes.part",
    ".users.json.0a1b2c3d.part.txt",
]


def leave(folder, names, hours_ago=2):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        (folder / name).touch()
        os.utime(folder / name, (time.time() - hours_ago * 3600,) * 2)


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def test_the_next_write_clears_what_a_killed_one_left(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED_WRITE, tmp_path / "a.html"], check=False)
    (left,) = names_in(tmp_path)
    leave(tmp_path, [left])
    datadir.write_whole(tmp_path / "b.html", b"whole")
    assert names_in(tmp_path) == {"b.html"}


def test_taking_a_data_folder_clears_only_fishways_own_old_files(tmp_path):
    data, elsewhere = tmp_path / "data", tmp_path / "elsewhere"
    folders = [data / "summaries", data / "seasons" / "2025"]
    being_written = ".status.json.ffffffff.part"
    for folder in (data, elsewhere, *folders):
        leave(folder, [*OURS, *THEIRS])
        leave(folder, [being_written], hours_ago=0.5)
    (data / "link").symlink_to(elsewhere)
    with datadir.locked(data):
        assert not names_in(data) & set(OURS)
        assert [names_in(folder) for folder in folders] == [{*THEIRS, being_written}] * 2
        assert names_in(elsewhere) >= set(OURS)


def test_a_backup_clears_its_folder_but_not_of_a_users_file(tmp_path):
    with closing(sqlite3.connect(tmp_path / "estimator.db")) as database:
        database.execute("CREATE TABLE any (thing)")
    leave(tmp_path / "backups", [*OURS, *THEIRS])
    copy = backup.back_up(tmp_path / "estimator.db", backup.BackupSettings(), tmp_path)
    assert names_in(copy.parent) == {copy.name, *THEIRS}
