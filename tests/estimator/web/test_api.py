import csv

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from estimator.ledger.decisions import ExcludeTag
from estimator.studies.contract import Outcome
from estimator.web import api
from estimator.web.api import NamedEstimate
from fishway import clock
from tests.support.alerts import START, STUDY, reader
from tests.support.rig import tag
from tests.support.staff import correct


@pytest.fixture
def http(office):
    office.start(STUDY)
    office.estimate()
    app = FastAPI()
    app.include_router(api.router(office.centre))
    with TestClient(app) as client:
        yield client


def pages(http, route, **query):
    items = []
    for _ in range(50):
        page = http.get(f"/api/{route}", params=query).raise_for_status().json()
        items, query = items + page["items"], query | {"cursor": page["cursor"]}
        if not page["more"]:
            return items, page["cursor"]
    raise AssertionError("the pages never end")


def test_pages_give_each_detection_once_and_then_what_is_new(office, http):
    for turn in range(3):
        for where in ({}, {"source": "upper"}, {"station": "top"}):
            office.read(*map(tag, range(3)), ago=turn * 1000, **where)
    office.add("withdrawal", [[START - 8 * 3_600_000, "01", tag(1), 1, True]])
    whole, cursor = pages(http, "detections")
    assert len(whole) == len(office.rows()) == 26
    assert pages(http, "detections", limit=2)[0] == whole
    assert pages(http, "detections", limit=4, station="top")[0] == [
        read for read in whole if read["station"] == "top"
    ]
    assert pages(http, "detections", limit=2, tag="989.000000000002")[0] == [
        read for read in whole if read["tag"] == tag(2)
    ]
    office.read(tag(9), ago=10**9, replayed=True)
    assert [read["tag"] for read in pages(http, "detections", cursor=cursor)[0]] == [tag(9)]
    assert (whole[0]["time"], whole[0]["printed"]) == (
        "2025-10-10T20:00:00Z",
        "2025-10-10T12:00:00",
    )


def test_health_and_sonar_pages(office, http):
    assert pages(http, "sonar")[0] == pages(http, "health", station="site")[0] == []
    office.add("health", [[START + n, 0, "", "voltage", 12 + n, "", False] for n in range(3)])
    office.add("health", [[START, 0, "", "alarm", None, "Noise High", False]])
    readings, _ = pages(http, "health", station="site", limit=3)
    assert sorted(reading["value"] or 0 for reading in readings) == [0, 12, 13, 14]
    counts = [
        {"start": START + n * 600_000, "minutes": 10, "stratum": "near", "up": up, "down": up}
        for n, up in enumerate([3, None, 0])
    ]
    hour = {"sheet": "s", "hour": START, "offset": -480, "revised": 1, "counts": counts}
    office.add("sonar_hour", [hour], source="aris")
    assert [count["up"] for count in pages(http, "sonar", limit=2)[0]] == [3, None, 0]


def test_corrections_show_in_the_list_and_the_csv(office, http):
    office.read(tag(1), tag(2))
    correct(office.store, ExcludeTag(tag=tag(2)), "me", "shed")
    assert http.get("/api/corrections").json()[0]["made"]["why"] == "shed"
    lines = http.get("/api/detections.csv").text.splitlines()
    assert [line.split(",")[-1] for line in lines] == ["excluded", "", "tag"]


def test_estimates_are_written_once_and_can_be_had_for_the_past(office, http, monkeypatch):
    now = http.get("/api/estimates").json()
    assert now == office.centre.current.estimates.to_dict()
    assert NamedEstimate.model_validate(now["river"]).reason
    office.read(tag(1))
    past = http.get("/api/estimates/river?date=2025-08-01&revision=0").json()
    assert (past["through"], past["revision"]) == ("2025-08-01", 0)
    assert "starts on" in past["reason"]
    monkeypatch.delattr(Outcome.json, "func")
    assert http.get("/api/estimates/river").json() == now["river"]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("estimates/nothing", 404),
        ("estimates?revision=99", 404),
        ("estimates?date=9999-12-31", 422),
        ("detections?cursor=é", 422),
        ("detections?tag=fish", 422),
        ("sonar?limit=0", 422),
        ("sonar?cursor=WzFd", 422),
    ],
)
def test_a_bad_request_is_explained(http, path, status):
    answer = http.get(f"/api/{path}")
    assert (answer.status_code, "detail" in answer.json()) == (status, True)


def test_alerts_metrics_and_openapi(office, http):
    office.wait(15, lambda: office.beat(reader(voltage=11.5)))
    assert [alert["key"] for alert in http.get("/api/alerts").json()] == ["voltage/site/lower"]
    samples = {
        (sample.name, *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(http.get("/metrics").text)
        for sample in family.samples
    }
    assert samples["fishway_source_volts", "lower", "site"] == 11.5
    assert samples["fishway_alerts_open", "voltage"] == samples["fishway_station_up", "site"] == 1
    assert ("fishway_source_noise", "lower", "site") not in samples
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    assert {"Detection", "NamedEstimate", "Alert", "Correction"} <= set(schemas)


def test_each_estimate_that_is_listed_can_be_had_by_name(office, http):
    count = {"start": START - clock.DAY, "minutes": 10, "stratum": "all", "up": 3, "down": 0}
    hour = {"sheet": "s", "hour": START - clock.DAY, "offset": 0, "revised": 1, "counts": [count]}
    office.add("sonar_hour", [hour], source="unconfigured")
    office.estimate()
    for query in ("", "?date=2025-10-10"):
        listed = http.get(f"/api/estimates{query}").json()
        assert set(listed) == {"river", "river_efficiency", "unconfigured"}
        assert {name: http.get(f"/api/estimates/{name}{query}").json() for name in listed} == listed


@pytest.mark.parametrize(
    ("recorded", "counted", "reviewed"),
    [
        (["near", "far"], "near", ["near"]),
        (["near", "far"], "NEAR", ["near"]),
        (["near", "far"], "all", ["far", "near"]),
        (["far"], "near", []),
        (["1-10 m", "10-30 m"], "10-30 m", ["10-30 m"]),
        (["1-10 m", "10-30 m"], "near", []),
        (["1-10 m"], "near", ["1-10 m"]),
    ],
)
def test_a_recording_is_reviewed_only_by_a_count_of_its_own_stratum(
    office, http, recorded, counted, reviewed
):
    starts = (START + 3000, START + clock.HOUR)
    files = [[start, 0, 10, stratum, 1, 10] for start in starts for stratum in recorded]
    office.add("recording", files, source="aris")
    counts = [
        {"start": START, "minutes": 10, "stratum": counted, "up": 0, "down": 0},
        {"start": START + clock.HOUR, "minutes": 10, "stratum": counted, "up": None, "down": None},
    ]
    hour = {"sheet": "s", "hour": START, "offset": 0, "revised": 1, "counts": counts}
    office.add("sonar_hour", [hour], source="aris")
    rows = list(csv.DictReader(http.get("/api/recordings.csv").text.splitlines()))
    assert len(rows) == len(files)
    assert sorted(row["stratum"] for row in rows if row["reviewed"] == "true") == reviewed
