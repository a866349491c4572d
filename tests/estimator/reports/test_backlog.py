"""A summary waits for records that are on their way, but not for ever, and says what it lacks."""

import pytest

from estimator.reports import history, summary
from estimator.reports.backlog import Patience
from estimator.reports.nightly import write_due_summaries
from fishway import clock
from tests.support.rig import tag


@pytest.fixture
def look(office, monkeypatch):
    """Lets some seconds pass, has the service look, and gives the newest summary's text."""
    monkeypatch.setattr(summary, "charts_of", lambda *_: [])
    office.start("[summary]\nwait_minutes = 30\n")
    office.read(tag(1), ago=2 * clock.DAY, replayed=True)
    office.now += clock.MINUTE
    patience = Patience(lambda: office.now / 1000)

    def look(seconds, **beat):
        office.now += 1000 * seconds
        if beat:
            office.beat(**beat)
        write_due_summaries(office.centre.config, list, patience)
        issued = history.issued(office.centre.config)
        return issued[0].file(".txt").read_text() if issued else None

    return look


def test_it_waits_for_a_backlog_and_is_then_whole(office, look):
    assert look(60, head=3, backlog=2) is None
    office.read(tag(2), tag(3), ago=clock.DAY, replayed=True)
    assert look(10) is None
    assert office.state().backlog == 0
    # The heartbeat still speaks of a backlog, but the centre knows that it has it all.
    assert "partial" not in look(10)


def test_it_waits_no_longer_than_it_is_told_and_then_says_that_it_is_partial(office, look, mail):
    office.start(f"[summary]\nwait_minutes = 30\n{mail.settings}")
    assert look(60, head=501, backlog=500) is look(29 * 60, head=501, backlog=500) is None
    said = "This summary is partial. Station site has 500 entries still to send."
    assert said in look(61, head=501, backlog=500)
    (issued,) = history.issued(office.centre.config)
    assert issued.record()["partial"] == ["site"]
    for page in (issued.page, issued.mail):
        assert said in page.read_text().replace("</b>", "")
    assert mail.subjects("a@example.org") == ["Fishway summary for 2025-10-09 (partial)"]


def test_it_waits_while_old_records_trickle_in_but_not_for_new_fish(office, look):
    for number in range(2, 9):
        office.read(tag(number), ago=clock.DAY, replayed=True)
        assert look(10, head=number) is None
    office.now += 10_000
    office.read(tag(9))
    assert "partial" not in look(1, head=9)


def test_a_silent_station_gets_time_to_reconnect_and_marks_only_the_days_that_it_missed(
    office, look
):
    assert "partial" not in look(60, head=1)
    office.now += clock.DAY
    office.beat(head=1)
    office.now += 2 * clock.DAY
    restarted, config = Patience(lambda: office.now / 1000), office.centre.config
    for seconds, days in ((0, 1), (60, 4)):
        office.now += 1000 * seconds
        write_due_summaries(config, list, restarted)
        assert len(history.issued(config)) == days
    partial = {s.day.day: s.record()["partial"] for s in history.issued(config)}
    assert partial == {9: [], 10: [], 11: ["site"], 12: ["site"]}


def test_no_summary_is_issued_before_the_first_day(office, look):
    office.start("[summary]\nfirst_day = 2025-10-10\n")
    assert look(60, head=1) is None
    assert "end of 2025-10-10" in look(86_400, head=1)
    assert len(history.issued(office.centre.config)) == 1
