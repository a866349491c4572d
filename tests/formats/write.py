"""Writes a release's stored formats, with simulated records: `python -m tests.formats.write v4`.

Run it once for each new format version. The files of a released version are never rewritten.
"""

import sqlite3
import sys
import tempfile
from contextlib import closing
from datetime import date, datetime
from pathlib import Path

from estimator.ledger.decisions import ExcludeTag
from estimator.ledger.tables import TYPED
from estimator.store.writer import Store
from firmware_bridge.readers import MODELS
from firmware_bridge.records import Recording
from station import wire
from station.config import SonarSettings
from station.files.carrying import export_log
from station.log.entries import Arrival, to_entries
from station.log.log import Log
from station.log.sheets import FileVersion, log_version
from station.sonar.folders import parse_version
from tests.support.centre import take
from tests.support.rig import tag, tag_lines
from tests.support.staff import correct, store_table


def write(scratch, folder):
    model, start = MODELS["is1001-mc"], datetime(2025, 10, 1)
    lines = {
        "lower": tag_lines(range(40)) + model.simulator().status(start) + b"\xff noise\r\n",
        "top": tag_lines(range(20, 40), start=datetime(2025, 10, 8)),
    }
    sonar = SonarSettings(name="aris", folder=scratch, utc_offset="-08:00")
    with closing(Log(scratch / "site")) as log, closing(Store(scratch / "centre")) as store:
        for reader, raw in lines.items():
            entries = to_entries(model.parser().feed(raw), -480)
            log.append(Arrival(reader, 1_760_000_000_000, raw, *entries, "line is1001-mc"))
        for up in (3, 5):
            rows = "".join(f"2025-10-01 {hour:02}:00,10,all,{up},1\n" for hour in range(12))
            sheet = f"start,minutes,stratum,up,down\n{rows}".encode()
            log_version(log, parse_version(sonar, "counts.csv", sheet))
        log_version(log, FileVersion(sonar, "a.aris", recording=Recording(start, 10, "all", 1, 20)))
        part = log.read(1, 1000)._asdict()
        del part["last"]
        batch = wire.encode_batch(serial=1, log=log.id, **part)
        (folder / "batch.bin").write_bytes(batch)
        take(store, wire.decode(batch, wire.Batch))
        tags = "tag,release_date\n" + "".join(f"{tag(n)},2024-05-01\n" for n in range(40))
        store_table(store, "river", "releases", tags, "tags.csv")
        counts = "date,clipped_adults\n2025-10-09,400\n"
        store_table(store, "river", "hatchery_counts", counts, "counts.csv")
        typed = {"origin": TYPED, "who": "hatchery crew", "why": "Typed on the form"}
        name, season = "count of 2025-10-09.csv", date(2025, 9, 1)
        store_table(store, "river", "hatchery_counts", counts, name, season=season, **typed)
        correct(store, ExcludeTag(tag=tag(0)), "editor", "dead")
    export_log("site", scratch / "site", scratch, unsent=False)[0].rename(scratch / "site.fishway")
    (folder / "site.fishway").write_bytes((scratch / "site.fishway").read_bytes())
    for path in (scratch / "site/station.db", scratch / "centre/estimator.db"):
        with closing(sqlite3.connect(path)) as database:
            database.execute("VACUUM INTO ?", [str(folder / path.name)])


if __name__ == "__main__":
    target = Path(__file__).with_name(sys.argv[1])
    target.mkdir()
    with tempfile.TemporaryDirectory() as name:
        write(Path(name), target)
