"""Stations are upgraded late, so each release must work with the other, both ways round."""

import pytest

from tests.support.releases import RELEASES, environment_of
from tests.support.rig import Process, until
from tests.support.river import River, write_day


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    return environment_of(request.param, tmp_path_factory.mktemp("released"))


@pytest.mark.parametrize("older", ["station", "estimator"])
def test_a_released_program_works_with_a_new_one_and_is_then_upgraded(
    rig, released, older, monkeypatch
):
    start = Process.start

    def start_older(process):
        process.environment = released if process.arguments[2] == older else {}
        return start(process)

    monkeypatch.setattr(Process, "start", start_older)
    river = River(rig).serve()
    for day in range(10):
        write_day(river.counts, day)
    river.swim(0, 100, aloud=False)
    river.start_site()
    river.start_bank()
    river.swim(100, 200)
    river.swim(200, 300, aloud=False)
    river.lower.hang_up()
    rig.rows("detections", 390)
    river.swim(300, 400)
    rows = rig.rows("detections", 520)
    river.settles_at(4000)
    river.settles_at(7200, "creek")
    until(lambda: rig.state("site")["state"] == rig.state("bank")["state"] == "working")

    monkeypatch.undo()
    for process in (river.site, river.bank) if older == "station" else (rig.service,):
        process.stop()
        process.environment = {}
        process.start().wait_for("connected to the broker")
    river.swap_in_a_spare()
    (held,) = until(lambda: river.sources(state="held"))
    assert (held["new"], rig.csv("detections")) == (150, rows)
    river.settles_at(4000)
    river.settles_at(7200, "creek")
