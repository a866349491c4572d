"""One season after another, and a centre brought back from its backup alone."""

import json
import shutil
import stat
import sys
from datetime import datetime

from estimator.access.users import Users
from fishway.processes import free_ports
from tests.support.rig import command, reader, reads, tag, until
from tests.support.river import STUDIES, River, estimator, passages, write_day


def test_a_running_service_goes_on_to_the_next_season(rig):
    river = River(rig).serve()

    def needed(code=1):
        studies = json.loads(estimator("check", rig.config, "--json", code=code))["studies"]
        items = (item for items in studies.values() for item in items)
        return {item["subject"] for item in items if item["state"] == "needed"}

    assert {"station site (lower)", "station bank"} <= needed()
    for day in range(10):
        write_day(river.counts, day)
    river.start_site()
    river.start_bank()
    river.swim()
    rig.rows("detections", 520)
    first = river.settles_at(4000)["estimate"], river.settles_at(7200, "creek")["estimate"]
    assert not needed(code=0), "an estimate's own findings are only warnings"

    good = rig.config.read_text() + "# The crew's own note.\n"
    rig.config.write_text(good.replace("end = 2025-10-10", 'end = "soon"'))
    (problem,) = until(lambda: rig.json("status")["findings"])
    assert (problem["code"], "end" in problem["text"]) == ("config_broken", True)
    assert river.result("creek")["estimate"] == 7200
    rig.config.write_text(good.replace("end = 2025-10-10", "end = 2025-10-05"))
    river.settles_at(3600, "creek")
    assert rig.json("status")["findings"] == []
    rig.config.write_text(good)

    assert "Season 2025 is closed" in estimator("next-season", rig.config, "--who", "kim")
    assert all(text in rig.config.read_text() for text in ("2026-09-01", "crew's own note"))
    until(lambda: river.result("river")["estimate"] is None)
    assert needed() & {"releases", "hatchery_counts"} == {"hatchery_counts"}

    # The next brood was on the same release list. Half as many return.
    river.true = passages(range(600, 800), 3, datetime(2026, 10, 1))
    river.swim()
    counts = rig.folder / "office/river/hatchery_counts.csv"
    counts.write_text("date,clipped_adults\n2026-11-09,1000\n")
    river.settles_at(2000)
    again = json.loads(estimator("estimates", rig.config, "--season", "2025", "--json"))
    assert (again["river"]["estimate"], again["creek"]["estimate"]) == first
    assert f"{first[0]:,.0f}" in rig.http.get("/summaries").text
    history = {path.name for path in (rig.folder / "centre").rglob("finished-seasons/*")}
    assert {"river-2025.csv", "creek-2025.csv"} <= history


def test_a_deleted_centre_comes_back_from_its_backup_alone(rig):
    home, disk = rig.folder / "centre", rig.folder / "other disk"
    config, (websockets,) = home / "estimator.toml", free_ports(1)
    ports = (
        "--port",
        rig.broker_port,
        "--http-port",
        rig.http_port,
        "--websocket-port",
        websockets,
    )
    estimator("init", home, *ports)
    estimator("add-station", config, "site", "--out", rig.folder / "site")
    config.write_text(f'{config.read_text()}\n[backup]\nfolder = "{disk}"\n{STUDIES}')
    simulated, settings = rig.simulated(), rig.folder / "site/station.toml"
    settings.write_text(settings.read_text() + reader("lower", simulated.address))
    users = Users(home / "data")
    users.add("kim", "viewer", "correct horse battery")
    rig.http.headers["Authorization"] = f"Bearer {users.new_token('kim')}"
    service = rig.process("estimator", sys.executable, "-m", "estimator", "serve", config).start()
    station = rig.process("site", sys.executable, "-m", "station", "run", settings).start()
    station.wait_for("downloaded")
    simulated.read(reads(range(100)))
    rig.rows("detections", 100)
    summary = until(lambda: list((home / "data/summaries").glob("*.html")))[0]
    issued, edited = summary.read_bytes(), config.read_text()
    estimator("backup", config)
    simulated.read(reads(range(100, 200)))
    rig.rows("detections", 200)

    service.kill()
    # The service's broker may still be saving its state as it ends.
    until(lambda: shutil.rmtree(home, ignore_errors=True) or not home.exists())
    simulated.read(reads(range(200, 300)))
    done = command("estimator", "restore", config, disk)
    assert done.returncode == 0, done.stderr
    service.start()
    assert [row["tag"] for row in rig.rows("detections", 300)] == list(map(tag, range(300)))
    assert (summary.read_bytes(), config.read_text()) == (issued, edited)
    assert "river" in rig.estimates()
    del rig.http.headers["Authorization"]
    assert rig.http.get("/api/estimates").status_code == 401
    secrets = [*disk.iterdir(), *(home / "credentials").iterdir(), home / "data/users.json"]
    assert {stat.S_IMODE(path.stat().st_mode) for path in secrets} == {0o600}
