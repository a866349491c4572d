import re
from datetime import datetime

import httpx
import pytest

from estimator.access.users import Users
from estimator.studies.registry import EstimatorConfig
from estimator.web.server import listen
from fishway.errors import UserError
from tests.support.pages import check_pages, faults_of
from tests.support.rig import command, reader, tag, tag_lines, until
from tests.support.samples import STUDY

PASSWORD = "correct horse battery"
MARKUP = "<img src=x onerror=alert(1)>=1+1"


def test_staff_sign_in_upload_and_correct(rig, browser):
    rig.serve(STUDY)
    lower, top = rig.terminal(), rig.terminal()
    rig.station("site", reader("lower", lower.port) + reader("top", top.port))
    lower.write(tag_lines(range(80)))
    top.write(tag_lines(range(40, 80), start=datetime(2025, 10, 8)))
    rig.rows("detections", 120)
    for headers in ({"Host": "elsewhere.example"}, {"X-Forwarded-For": "127.0.0.1"}):
        assert rig.http.get("/api/estimates", headers=headers).status_code == 403

    typed = f"{PASSWORD}\n{PASSWORD}\n"
    command(
        "estimator",
        "user",
        "add",
        rig.config,
        "kim",
        "--role",
        "editor",
        input=typed,
        start_new_session=True,
    )
    users = Users(rig.folder / "centre")
    users.add("lee", "viewer", PASSWORD)
    assert PASSWORD not in (rig.folder / "centre/users.json").read_text()
    _only_the_right_people_get_in(rig, users)
    rig.http.headers["Authorization"] = f"Bearer {users.new_token('lee')}"
    _an_editor_changes_the_estimate(rig, browser.new_page())


def sign_in(rig, name, password, client):
    csrf = re.search(r'name="csrf" value="(.*?)"', client.get("/sign-in").text)[1]
    form = {"name": name, "password": password, "csrf": csrf, "next": "//elsewhere.example"}
    return client.post("/sign-in", data=form)


def _only_the_right_people_get_in(rig, users):
    for path in ("/", "/api/estimates", "/api/detections.csv", "/metrics", "/openapi.json"):
        assert rig.http.get(path).status_code == 401
    assert rig.http.get("/api/status", headers={"Authorization": "Bearer"}).status_code == 401
    change = {"kind": "exclude_tag", "tag": tag(1), "why": "test"}

    with httpx.Client(base_url=rig.url, trust_env=False) as viewer:
        assert sign_in(rig, "lee", PASSWORD, viewer).headers["location"] == "/"
        refusal = viewer.get("/tables", headers={"Accept": "text/html"})
        assert (refusal.status_code, "Only an editor" in refusal.text) == (403, True)
        csrf = re.search(r'name="csrf" value="(.*?)"', refusal.text)[1]
        assert viewer.post("/corrections", data=change | {"csrf": csrf}).status_code == 403
        assert viewer.get("/api/status").status_code == 200
        users.add("lee", "viewer", PASSWORD)
        assert viewer.get("/api/status").status_code == 401

    with httpx.Client(base_url=rig.url, trust_env=False) as editor:
        assert sign_in(rig, "kim", PASSWORD, editor).status_code == 303
        assert editor.post("/corrections", data=change | {"csrf": "forged"}).status_code == 403
        assert editor.post("/corrections", data=change | {"why": "x" * 30_000}).status_code == 413

    with httpx.Client(base_url=rig.url, trust_env=False) as guesser:
        guesses = [sign_in(rig, "lee", "wrong", guesser).status_code for _ in range(5)]
        assert [*guesses, sign_in(rig, "lee", PASSWORD, guesser).status_code] == [401] * 5 + [429]


def _an_editor_changes_the_estimate(rig, page):
    def upload(kind, name, text):
        page.goto(f"{rig.url}/tables")
        page.select_option("[name=table] >> nth=0", f"river/{kind}")
        file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
        page.set_input_files("[type=file]", file)
        page.click("text=Check it")

    def submit(where, why, button):
        page.fill(f"{where} [name=why]", why)
        with page.expect_navigation():
            page.click(f"{where} button:has-text('{button}')")

    def shows(marks, catch, recaptures):
        chapman = (marks + 1) * (catch + 1) / (recaptures + 1) - 1
        assert rig.estimates()["river"]["estimate"] == pytest.approx(chapman)
        page.goto(rig.url)
        until(lambda: f"{chapman:,.0f}" in page.inner_text("body"))

    page.goto(f"{rig.url}/tables")
    assert not faults_of(page)
    page.fill("[name=name]", "kim")
    page.fill("[name=password]", PASSWORD)
    page.click("button:has-text('Sign in')")
    page.wait_for_url("**/tables")

    upload("hatchery_counts", "counts.csv", f"date,clipped_adults\n2025-10-09,{MARKUP}\nsoon,4\n")
    errors = page.inner_text("#errors tbody").splitlines()
    assert ([line[0] for line in errors], "<img" in errors[0]) == (["2", "3"], True)
    assert rig.json("tables") == []

    upload(
        "hatchery_counts",
        "counts.csv",
        f"date,{MARKUP},F,Jacks\n2025-10-09,150,250,9\nTotal,150,250,9\n",
    )
    assert "--column" in page.inner_text("#errors")
    page.fill("[name=columns]", f"clipped_adults={MARKUP.replace('+', ' ')} + F")
    page.click("text=Check it again")
    receipt = page.inner_text("#receipt")
    assert all(part in receipt for part in ("<img", "'Jacks'", "1 total", "clipped_adults 400"))
    assert not faults_of(page)

    upload(
        "releases",
        "tags.csv",
        "tag,release_date\n" + "".join(f"{tag(n)},2024-05-01\n" for n in range(99)),
    )
    submit("main", "spring tagging", "Store it")
    for fish in (400, 800):
        upload("hatchery_counts", "counts.csv", f"date,clipped_adults\n2025-10-09,{fish}\n")
        submit("main", "weekly count", "Store it")
        shows(80, fish, 40)

    page.goto(f"{rig.url}/tables")
    page.click("#table-3 summary")
    submit("#table-3", "typing error", "Withdraw")
    shows(80, 400, 40)

    page.goto(f"{rig.url}/corrections")
    page.fill("[name=tag]", "989_000000000050")
    submit("#exclude_tag", MARKUP, "Exclude a tag")
    assert f"kim: {MARKUP}" in page.inner_text("#correction-2")
    shows(79, 400, 39)

    page.goto(f"{rig.url}/corrections")
    page.click("#correction-2 summary")
    submit("#correction-2", "it was a fish", "Undo it")
    shows(80, 400, 40)
    check_pages(page, rig.url, ("/tables", "/corrections", "/counts", "/sources"))
    page.close()


def test_a_public_address_is_refused_without_users(tmp_path):

    config = EstimatorConfig(data_dir=tmp_path, http={"listen": "0.0.0.0"})
    with pytest.raises(UserError, match="estimator user add"):
        listen(config)
