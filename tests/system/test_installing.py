"""sudo, a proxy and a renewed certificate."""

import os
import re
import ssl
import tempfile
from pathlib import Path

import httpx
import pytest

from estimator.access import certificates
from estimator.access.users import Users
from estimator.web.guard import UPLOAD_PATH
from fishway.processes import free_ports
from tests.support.paths import ROOT
from tests.support.rig import command, reader, tag, tag_lines, until
from tests.support.river import estimator
from tests.support.samples import STUDY
from tests.support.secured import listening

SERVICE = 64_321
PASSWORD = "correct horse battery"


@pytest.mark.skipif(getattr(os, "geteuid", lambda: 1)() != 0, reason="it needs root")
def test_what_sudo_makes_belongs_to_the_service(tmp_path):
    os.chown(tmp_path, SERVICE, SERVICE)
    centre, site = tmp_path / "centre/estimator.toml", tmp_path / "station.toml"
    site.write_text(f'name = "site"\ndata_dir = "site"\n{reader("lower", "none")}')
    (tmp_path / "day.log").write_bytes(tag_lines(range(3)))
    mine = set(tmp_path.iterdir())
    for path in mine:
        os.utime(path, (0, 0))
    for arguments in (
        ("station", "import", site, tmp_path / "day.log"),
        ("station", "backup", site),
        ("station", "restore", site),
        ("estimator", "init", centre.parent),
        ("estimator", "add-station", centre, "site"),
        ("estimator", "user", "add", centre, "kim"),
        ("station", "export", site, tmp_path / "site"),
        ("estimator", "import", centre, tmp_path / "site"),
        ("estimator", "backup", centre),
        ("estimator", "restore", centre),
    ):
        done = command(*arguments, input=f"{PASSWORD}\n" * 2, start_new_session=True)
        assert done.returncode == 0, done.stderr
        roots = {path for path in tmp_path.rglob("*") if path.stat().st_uid != SERVICE}
        assert roots == mine, arguments


def test_a_station_gets_a_new_password_by_the_steps_in_the_message(tmp_path):
    config, accounts = tmp_path / "estimator.toml", tmp_path / "credentials/accounts"
    estimator("init", tmp_path)
    estimator("add-station", config, "weir")
    assert "--out" in estimator("add-station", config, "weir", code=1)
    accounts.write_text(re.sub(r"(?m)^weir\b.*\n", "", accounts.read_text()))
    assert "--out" in estimator("add-station", config, "weir", code=1)
    estimator("add-station", config, "weir", "--out", tmp_path / "new")
    passwords = {(tmp_path / name / "password").read_text() for name in ("new", "stations/weir")}
    assert len(passwords) == 2


def certify(folder):
    """Writes a new certificate and key, and returns what trusts only those."""
    issued = certificates.issue(["127.0.0.1"])
    (folder / "cert.pem").write_text(issued.server)
    (folder / "key.pem").write_text(issued.server_key)
    return ssl.create_default_context(cadata=issued.ca)


def test_a_renewed_certificate_is_taken_up(rig):
    def answers(trust):
        url = rig.url.replace("http", "https") + "/api/status"
        return httpx.get(url, verify=trust, trust_env=False).is_success

    first = certify(rig.folder)
    rig.serve('certificate = "cert.pem"\nkey = "key.pem"')
    until(lambda: answers(first))
    renewed = certify(rig.folder)
    until(lambda: answers(renewed))
    with pytest.raises(httpx.ConnectError):
        answers(first)


def test_behind_nginx_a_stranger_is_no_editor_and_an_editor_can_upload(rig, program):
    rig.serve(STUDY)
    bare, secure = free_ports(2)
    trust, example = certify(rig.folder), (ROOT / "deploy/nginx/fishway.conf").read_text()
    example = example.replace("443", f"127.0.0.1:{secure}").replace(
        "http://127.0.0.1:8000", rig.url
    )
    temporary = tempfile.TemporaryDirectory()
    rig.closers.append(temporary.cleanup)
    Path(temporary.name).chmod(0o777)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (rig.folder / "nginx.conf").write_text(
        f"daemon off; pid {rig.folder}/nginx.pid; events {{}} http {{ access_log off;"
        + "".join(f"{kind}_temp_path {temporary.name}/{kind};" for kind in kinds)
        + f"server {{ listen 127.0.0.1:{bare}; location / {{ proxy_pass {rig.url}; }} }}\n"
        + example.replace("/etc/ssl/fishway", str(rig.folder))
        + "}"
    )
    rig.process("nginx", program("nginx"), "-e", "stderr", "-c", rig.folder / "nginx.conf").start()
    listening(secure)

    def token(client, path):
        return re.search(r'name="csrf" value="(.*?)"', client.get(path).text)[1]

    change = {"kind": "exclude_tag", "tag": tag(1), "who": "x", "why": "test"}
    change["csrf"] = token(rig.http, "/corrections")
    with httpx.Client(base_url=f"http://127.0.0.1:{bare}", trust_env=False) as stranger:
        stranger.cookies, stranger.headers["Host"] = rig.http.cookies, "centre.example.org"
        assert "exclude_tag" not in stranger.get("/corrections").text
        assert stranger.post("/corrections", data=change).status_code == 403
    assert "has never been read" in rig.http.post("/corrections", data=change).text

    url = f"https://127.0.0.1:{secure}"
    with httpx.Client(base_url=url, verify=trust, trust_env=False, timeout=60) as kim:
        assert kim.get("/").status_code == 403
        Users(rig.folder / "centre").add("kim", "editor", PASSWORD)
        form = {"name": "kim", "password": PASSWORD, "csrf": token(kim, "/sign-in")}
        assert kim.post("/sign-in", data=form).status_code == 303
        rows = "".join(f"{tag(n)},2024-05-01,{'x' * 2000}\n" for n in range(1000))
        preview = kim.post(
            UPLOAD_PATH,
            data={"table": "river/releases", "csrf": token(kim, "/tables")},
            files={"file": ("tags.csv", f"tag,release_date,note\n{rows}")},
        )
        assert (preview.status_code, "1,000" in preview.text) == (200, True)
