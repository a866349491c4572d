"""The real service process, with the stand-in for an agency."""

import re
from datetime import date, timedelta

from estimator.store.snapshot import Snapshot
from tests.support.rig import until


def site(name, gauge, agency):
    today = date.today()
    return (
        f'[[sonar_site]]\nname = "{name}"\nstation = "{name}"\nstart = {today - timedelta(6)}\n'
        f'end = {today + timedelta(6)}\ngauge = "{gauge}"\ngauge_url = "{agency.url}"\n'
    )


def stored(rig):
    with Snapshot(rig.folder / "centre") as snapshot:
        return {table.name: table for table in snapshot.tables.versions}


def test_the_service_fetches_once_and_a_hung_gauge_holds_up_nothing(rig, agency):
    creek = site("creek", "08MH001", agency)
    rig.serve(creek)
    source = until(lambda: stored(rig).get("gauge 08MH001"), what="the readings")
    assert "Water Survey of Canada" in rig.http.get(f"/sources/{source.source_id}").text

    agency.script.append(agency.never_answer)
    rig.configure(creek + site("south", "USGS-12048000", agency))
    until(lambda: len(agency.asked) == 2, what="the second gauge's request")
    datamart = (
        "ID,Date,Water Level / Niveau d'eau (m),Grade,Symbol / Symbole,QA/QC,Discharge / Débit "
        f"(cms),Grade,Symbol / Symbole,QA/QC\n08MH001,{date.today()}T05:00:00-08:00,1.2,,,1,3,,,1\n"
    )
    (rig.folder / "office/creek/discharge.csv").write_text(datamart, encoding="utf-8")
    until(lambda: "discharge.csv" in stored(rig), what="the watched file")
    csrf = re.search(r'name="csrf" value="([^"]+)"', rig.http.get("/tables").text)[1]
    form, file = {"table": "creek/discharge", "csrf": csrf}, ("hourly.csv", datamart.encode())
    preview = rig.http.post("/tables/preview", data=form, files={"file": file})
    assert "readings of gauge 08MH001" in preview.text
    assert rig.json("status")["problems"] == []
    rig.service.stop()
    assert rig.service.popen.returncode == 0

    rig.configure(creek + site("south", "USGS-12048000", agency) + site("new", "08MG005", agency))
    rig.restart()
    until(lambda: "gauge 08MG005" in stored(rig), what="the third gauge")
    assert [asked.query.get("stations[]") for asked in agency.asked[2:]] == [["08MG005"]]
