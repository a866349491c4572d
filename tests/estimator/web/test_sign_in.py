"""Signing in after a session has ended, and what signing out ends."""

import errno
import json
import re
from base64 import b64encode
from html import unescape

import pytest
from fastapi.testclient import TestClient
from itsdangerous import TimestampSigner

from estimator.access import users as users_module
from estimator.access.users import Users
from estimator.web.app import create_app

PASSWORD = "correct horse battery"
SITE = "http://127.0.0.1"


@pytest.fixture
def users(office):
    users = Users(office.centre.config.data_dir)
    users.add("kim", "editor", PASSWORD)
    return users


class Browser(TestClient):
    """Each has its own application, as if the service had been restarted."""

    def __init__(self, office, cookies=None):
        app = create_app(office.centre)
        super().__init__(app, base_url=SITE, headers={"Accept": "text/html"}, cookies=cookies)

    def submit(self, page, action, **typed):
        hidden = re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', page.text)
        return self.post(action, data={name: unescape(value) for name, value in hidden} | typed)

    def sign_in(self, page=None, name="kim", password=PASSWORD):
        return self.submit(page or self.get("/sign-in"), "/sign-in", name=name, password=password)

    def sign_out(self):
        return self.submit(self.get("/summaries"), "/sign-out")

    @property
    def is_signed_in(self):
        return self.get("/summaries").url.path == "/summaries"


def signed_in(office):
    browser = Browser(office)
    browser.sign_in()
    assert browser.is_signed_in
    return browser


@pytest.mark.parametrize(
    ("action", "referer", "landing"),
    [
        ("/tables/preview", f"{SITE}/tables", "/tables"),
        ("/tables", f"{SITE}/tables/preview", "/tables"),
        ("/names", f"{SITE}/sources?station=a", "/sources?station=a"),
        ("/corrections/3/undo", "", "/corrections"),
        ("/names", "", "/"),
        ("/names", f"{SITE}//elsewhere.example/", "/"),
    ],
)
def test_a_form_sent_too_late_leads_back_to_its_page(office, users, action, referer, landing):
    browser = Browser(office)
    form = browser.post(action, data={"why": "late"}, headers={"Referer": referer})
    assert "nothing was saved" in form.text
    landed = browser.sign_in(form)
    assert (landed.status_code, landed.url) == (200, SITE + landing)


def test_a_page_or_a_late_sign_out_has_nothing_to_save(office, users):
    browser = Browser(office)
    form = browser.post("/sign-out", data={"csrf": "old"})
    assert "nothing was saved" not in form.text
    assert browser.sign_in(form).url.path == "/"
    browser = Browser(office)
    form = browser.get("/tags?code=3DD")
    assert "nothing was saved" not in form.text
    assert browser.sign_in(form).url == f"{SITE}/tags?code=3DD"


def test_a_wrong_password_keeps_the_name_and_the_way_back(office, users):
    browser = Browser(office)
    form = browser.post("/corrections/3/undo", data={"why": "late"})
    form = browser.sign_in(form, name='k"<m', password="not this one")
    assert 'name="name" value="k&#34;&lt;m"' in form.text
    assert "not this one" not in form.text
    assert "nothing was saved" in form.text
    assert browser.sign_in(form).url.path == "/corrections"


def test_signing_out_ends_copies_of_that_session_and_no_other(office, users):
    desk, phone = signed_in(office), signed_in(office)
    copy = dict(desk.cookies)
    assert Browser(office, copy).is_signed_in
    desk.sign_out()
    assert not Browser(office, copy).is_signed_in
    assert phone.is_signed_in
    desk.sign_in()
    assert desk.is_signed_in
    assert not Browser(office, copy).is_signed_in


def test_an_earlier_releases_cookie_works_until_it_is_signed_out(office, users):
    config = office.centre.config
    create_app(office.centre)
    session = {"csrf": "token", "name": "kim", "stamp": users.accounts()["kim"].stamp}
    signer = TimestampSigner((config.data_dir / "session.key").read_text())
    cookie = signer.sign(b64encode(json.dumps(session).encode())).decode()
    cookies = {f"fishway-{config.http.port}": cookie}
    assert Browser(office, cookies).is_signed_in
    Browser(office, cookies).sign_out()
    assert not Browser(office, cookies).is_signed_in


def test_the_list_is_bounded_and_a_forgotten_session_stays_ended(office, users, monkeypatch):
    monkeypatch.setattr(users_module, "_MOST_SIGN_OUTS", 3)
    first = signed_in(office)
    copy = dict(first.cookies)
    first.sign_out()
    later = signed_in(office)
    for number in range(3):
        users.sign_out("kim", f"session {number}")
    assert len(users.sign_outs("kim").ended) == 3
    assert not Browser(office, copy).is_signed_in
    assert later.is_signed_in


def test_a_damaged_list_ends_every_session_but_locks_nobody_out(office, users):
    before = signed_in(office)
    (office.centre.config.data_dir / "sign-outs.json").write_text("")
    assert not before.is_signed_in
    desk, phone = signed_in(office), signed_in(office)
    desk.sign_out()
    assert phone.is_signed_in


def test_a_full_disk_still_signs_the_browser_out_and_says_so(office, users, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    browser = signed_in(office)
    monkeypatch.setattr(users_module, "write_whole", fail)
    assert "could not record it" in browser.sign_out().text
    assert not browser.is_signed_in
