import json
import shutil
import socket
from collections import Counter
from datetime import datetime

import pytest

from tests.support.rig import command, logged, reader, sonar, tag, tag_lines, until
from tests.support.river import estimator
from tests.support.samples import STUDY

ODD_PIECES = (1, 7, 13, 2, 97, 31, 3, 251)


def test_real_captures_arrive_as_distinct_detections(shared, rig, either_broker):
    rig.serve()
    lines = {"day": rig.terminal(), "download": rig.terminal()}
    rig.station("vedder", "".join(reader(name, line.port) for name, line in lines.items()))
    lines["day"].write((shared / "pit/data/mc_serial_fish_day.txt").read_bytes(), ODD_PIECES)
    capture = (shared / "pit/data/mc_serial_mtd_download.txt").read_bytes()
    lines["download"].write(capture, ODD_PIECES)

    rows = rig.rows("detections", 159 + 834)
    assert Counter(row["reader"] for row in rows) == {"day": 159, "download": 834}
    assert sum(row["test"] == "true" for row in rows if row["reader"] == "day") == 12
    assert (rows[0]["printed"], rows[0]["time"]) == (
        "2018-07-03T04:44:07.060",
        "2018-07-03T12:44:07.060Z",
    )


def test_detections_logged_while_the_service_is_stopped_arrive_once(rig, either_broker):
    rig.serve()
    line = rig.terminal()
    station = rig.station("vedder", reader("lower", line.port))
    line.write(tag_lines(range(10)))
    rig.rows("detections", 10)

    rig.service.stop()
    line.write(tag_lines(range(20_010)))
    until(lambda: logged(station) == 20_010)
    rig.restart()

    assert [row["tag"] for row in rig.rows("detections", 20_010)] == list(map(tag, range(20_010)))


def test_a_tcp_reader_that_speaks_at_once_and_hangs_up_is_heard_again(rig):
    rig.serve()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        station = rig.station("hatchery", reader("fishway", port, "is1001", "listen_only = true"))
        for numbers in (range(50), range(40, 90)):
            with server.accept()[0] as line:
                line.sendall(tag_lines(numbers, "is1001") + b"\x00\xfenoise\r\n")
                assert len(rig.rows("detections", numbers.stop)) == numbers.stop

    until(lambda: rig.state("hatchery")["state"] == "attention")
    state = rig.state("hatchery")
    assert port in state["problems"][0]
    assert state["sources"][0]["unparsed"] == 2
    station.stop()
    assert station.popen.returncode == 0
    until(lambda: rig.state("hatchery")["state"] == "silent")


def test_a_real_sonar_workbook_gives_a_season_estimate(shared, rig):
    rig.serve()
    (rig.folder / "counts").mkdir()
    rig.station("river", sonar("newhalen", "counts"))
    shutil.copy(shared / "sonar/data/newhalen_2021_10min.xlsx", rig.folder / "counts")

    # The sheet has 5,616 rows, and lists one unreviewed period twice.
    rows = rig.rows("sonar", 5615)
    reviewed = [row for row in rows if row["up"]]
    assert (len(rows), len(reviewed)) == (5615, 2197)
    assert sum(int(row["up"]) for row in reviewed) == 206_169
    assert sum(int(row["down"]) for row in reviewed) == 9_084
    result = rig.estimates()["newhalen"]
    assert result["lower"] < result["estimate"] < result["upper"]
    # The agency's own tool, from the first file of each hour alone, gives 468,552.
    assert result["estimate"] == pytest.approx(468_552, rel=0.05)


@pytest.mark.main_job
def test_tables_detections_and_counts_reach_the_page(rig):
    rig.configure(STUDY)
    releases = rig.folder / "tags.csv"
    releases.write_text("tag,release_date\n" + "".join(f"{tag(n)},2024-05-01\n" for n in range(99)))
    assert (
        "99 rows stored"
        in command("estimator", "load", rig.config, "river", "releases", releases).stdout
    )

    rig.serve(STUDY)
    assert rig.estimates()["river"]["estimate"] is None
    again = command("estimator", "load", rig.config, "river", "releases", releases)
    assert "already stored" in again.stdout
    (rig.folder / "office/river/hatchery counts.csv").write_text(
        "date,clipped_adults\n2025-10-09,400"
    )
    (rig.folder / "office/river/releases-late.csv").write_text("tag,release_date\nwhat,2024-05-01")
    (rig.folder / "counts").mkdir()
    (rig.folder / "counts/day.csv").write_text(
        "start,minutes,stratum,up,down,reviewer\n"
        + "".join(f"2025-10-01 {h:02}:00,10,all,{3 + h % 2},1,=1+1\n" for h in range(24))
    )
    (rig.folder / "counts/notes.csv").write_text("")
    lower, top = rig.terminal(), rig.terminal()
    rig.station(
        "site", reader("lower", lower.port) + reader("top", top.port) + sonar("aris", "counts")
    )
    lower.write(tag_lines(range(80)))
    top.write(tag_lines(range(40, 90), start=datetime(2025, 10, 8)))

    rig.rows("detections", 130)
    assert {row["reviewer"] for row in rig.rows("sonar", 24)} == {"'=1+1"}
    until(lambda: len(rig.json("tables")) == 2 and rig.json("status")["problems"])
    estimates = rig.estimates()
    assert estimates["river"]["estimate"] == pytest.approx(80 * 400 / 40, rel=0.02)
    assert estimates["river_efficiency"]["estimate"] == pytest.approx(40 / 50)
    assert estimates["aris"]["estimate"] == 6 * (12 * 2 + 12 * 3)

    page = rig.http.get("/").text
    assert all(part in page for part in ("River &lt;b&gt;coho", "360", "notes.csv"))
    assert "river/releases-late.csv, row 2" in page
    rig.config.write_text(rig.config.read_text().replace("River <b>coho", "Renamed river"))
    until(lambda: "Renamed river" in rig.http.get("/").text)
    assert until(lambda: list((rig.folder / "centre/summaries").glob("*.html")))


def test_a_real_capture_and_the_dungeness_sheets_reach_the_nightly_summary(shared, rig):
    days = ("2023-02-07", "2023-06-20")
    site = '[[sonar_site]]\nname = "dungeness"\nstation = "river"\nstart = {}\nend = {}\n'
    held_back = "[summary]\nfirst_day = 2199-01-01\n"
    rig.serve(site.format(*days) + held_back)
    line, counts = rig.terminal(), rig.folder / "counts"
    counts.mkdir()
    rig.station("river", reader("array", line.port) + sonar("aris", "counts"))
    line.write((shared / "pit/data/mc_serial_fish_day.txt").read_bytes(), ODD_PIECES)

    # The season's sheet is saved half done, and then whole. The recounts come in a second sheet.
    season = (shared / "sonar/data/dungeness_2023_sonar.csv").read_bytes()
    (counts / "2023 sonar.csv").write_bytes(b"".join(season.splitlines(True)[:5000]))
    rig.rows("sonar", 2000)
    (counts / "2023 sonar.csv").write_bytes(season)
    rig.rows("sonar", 6601)
    shutil.copy(shared / "sonar/data/dungeness_2023_shared_days.csv", counts)
    from_files = json.loads(
        estimator("sonar", counts, "--start", days[0], "--end", days[1], "--json")
    )
    until(lambda: rig.estimates()["dungeness"]["estimate"] == from_files["estimate"])
    rig.rows("detections", 159)

    rig.config.write_text(rig.config.read_text().replace(held_back, ""))
    (record,) = until(lambda: list((rig.folder / "centre/summaries").glob("????-??-??.json")))
    issued = json.loads(record.read_text())["results"]["dungeness"]
    figures = ("estimate", "lower", "upper")
    assert [issued[key] for key in figures] == [from_files[key] for key in figures]
    page = until(lambda: rig.http.get(f"/summaries/{record.stem}.html").text)
    assert f"{from_files['estimate']:,.0f}" in page
    # Two sheets that overlap raise no question. The real reviewers' recounts do differ.
    asked = json.loads(estimator("questions", rig.config, "--json"))["questions"]
    assert {question["code"] for question in asked} == {"reviewers_differ"}
