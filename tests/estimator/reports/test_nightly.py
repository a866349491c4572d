import email
import email.policy
import io
import json
import socket
import zipfile
from contextlib import contextmanager
from datetime import date

import pytest
from aiosmtpd.controller import Controller
from python_calamine import CalamineWorkbook

from estimator.commands.store import estimates, report
from estimator.ledger.decisions import ExcludePeriod
from estimator.reports import history, summary
from estimator.reports.changes import EDITS, LATE, NEW, RESTORED, SETTINGS
from estimator.reports.nightly import RETRY_MS, mail_problems, write_due_summaries
from firmware_bridge.findings import attention
from fishway import clock
from tests.support.centre import run
from tests.support.staff import correct
from tests.support.summaries import NASTY, ms

FISHERY = """[[distant_fishery]]
name = "run"
start = 2025-09-01
end = 2025-10-26
stock = [{name = "Creek", clipped = true, escapement_from = "creek"}]
"""


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    """They take most of the time, and have their own tests."""
    monkeypatch.setattr(summary, "charts_of", lambda *_: [])


def tick(creek, *when):
    creek.now = ms(*when) if when else creek.now
    write_due_summaries(creek.config, list)
    return [each.day.day for each in history.issued(creek.config)]


def exclude(creek, first, last):
    start, end = clock.to_utc(first), clock.to_utc(last)
    change = ExcludePeriod(station="site", start=start, end=end)
    correct(creek.store, change, NASTY, NASTY)


def test_each_day_is_issued_once_from_the_first_data_and_kept(creek):
    assert tick(creek, 1, 12) == []
    creek.count(1, 1)
    assert tick(creek, 1, 13) == tick(creek, 2, 1, 59) == []
    assert tick(creek, 2, 2) == [1]
    first = history.issued(creek.config)[0]
    kept = {path: path.read_bytes() for path in first.folder.iterdir()}
    creek.count(1, 5)
    assert tick(creek, 6, 3) == [4, 3, 2, 1]
    assert tick(creek) == tick(creek) == [5, 4, 3, 2, 1]
    assert run(report, creek.path, "--date", "2025-10-01", "--out", first.folder).exit_code
    run(report, creek.path, "--date", "2025-10-01", "--out", creek.folder / "out")
    again = history.Summary(first.day, creek.folder / "out").record()
    assert again["results"]["creek"]["estimate"] == 720
    assert {path: path.read_bytes() for path in kept} == kept
    assert history.last_record(creek.config)["results"]["creek"]["through"] == "2025-10-05"


def test_a_change_is_split_by_cause_and_can_be_recomputed(creek):
    creek.now = ms(4, 12)
    for day in (1, 2, 3):
        creek.count(day, 1)
    assert tick(creek) == [3]
    creek.configure("start = 2025-10-02\n" + FISHERY)
    exclude(creek, ms(2), ms(2, 6))
    creek.count(3, 3)
    creek.count(4, 5)
    tick(creek, 5, 3)
    newest, older = history.issued(creek.config)
    assert newest.record()["changes"]["creek"] == {
        "before": 432,
        "after": 108 + 432 + 720,
        "parts": {SETTINGS: -144, LATE: 288, EDITS: -36, NEW: 720},
    }
    assert "up 288 from late data" in newest.page.read_text()
    for each in (newest, older):
        _, _, settings, *options = each.record()["provenance"]["command"].split()
        again = run(estimates, each.folder / settings, *options, "--json")
        assert json.loads(again.stdout) == each.record()["results"]


def test_a_restored_store_is_not_passed_off_as_late_data(creek):
    creek.count(1, 1)
    tick(creek, 2, 3)
    with creek.store.transaction() as transaction:
        transaction.execute("UPDATE revisions SET at = at + 1")
    creek.count(1, 2)
    tick(creek, 3, 3)
    assert history.last_record(creek.config)["changes"]["creek"]["parts"] == {RESTORED: 144}


def test_a_first_estimate_names_its_cause(creek):
    creek.count(1, None)
    tick(creek, 2, 3)
    creek.count(1, 1)
    tick(creek, 3, 3)
    text = history.issued(creek.config)[0].file(".txt").read_text()
    assert "First estimate; because of late data" in text


def test_markup_and_formulas_stay_text_and_secrets_stay_out(creek):
    creek.configure('[broker]\nurl = "mqtt://private.invalid:1883"\n')
    creek.count(1, 1)
    exclude(creek, ms(1), ms(1, 2))
    written = history.Summary(date(2025, 10, 1), creek.folder / "out")
    problems = [attention("other", "{=1+1}")]
    page = summary.write_summary(creek.config, written.day, written.folder, problems).read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "private.invalid" not in page + written.file(".json").read_text()
    with zipfile.ZipFile(written.workbook) as book:
        assert not any(b"<f>" in book.read(n) or b"<f " in book.read(n) for n in book.namelist())
    book = CalamineWorkbook.from_filelike(io.BytesIO(written.workbook.read_bytes()))
    assert book.get_sheet_by_name("estimates").to_python()[1][:3] == ["creek", NASTY, 132]
    with zipfile.ZipFile(written.tables) as tables:
        assert "\"'=1+1" in tables.read("corrections.csv").decode()


@contextmanager
def mail_server(port, inbox, refused=()):
    class Handler:
        async def handle_DATA(self, server, session, envelope):
            if envelope.rcpt_tos[0] in refused:
                return "451 try later"
            inbox.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(Handler(), hostname="127.0.0.1", port=port)
    server.start()
    try:
        yield
    finally:
        server.stop()


def test_mail_is_retried_for_those_who_lack_it_and_never_floods(creek):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    creek.configure(
        f'[notify.email]\nhost = "127.0.0.1"\nport = {port}\nsecurity = "none"\n'
        'sender = "fishway@example.org"\nto = ["a@example.org", "b@example.org"]\n'
    )
    creek.count(1, 1)
    inbox = []
    with mail_server(port, inbox, refused=["b@example.org"]):
        tick(creek, 5, 3)
        assert not inbox
        tick(creek)
    assert len(inbox) == len(mail_problems(creek.config)) == 1
    with mail_server(port, inbox):
        tick(creek)
        assert len(inbox) == 1
        for _ in range(2):
            creek.now += RETRY_MS
            tick(creek)
    assert [message["To"] for message in inbox] == ["a@example.org", "b@example.org"]
    assert not mail_problems(creek.config)
    message = inbox[1]
    assert message["Subject"] == "Fishway summary for 2025-10-04"
    page, text = (message.get_body([form]).get_content() for form in ("html", "plain"))
    assert ("<script" in page, NASTY in text) == (False, True)
    for body in (page, text):
        assert "144" in body
        assert "2025-10-01 to 2025-10-03" in body
    names = [part.get_filename() for part in message.walk() if part.get_filename()]
    assert names == ["2025-10-04.html", "2025-10-04.xlsx"]
