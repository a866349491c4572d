"""The files in deploy/, and the commands that set a centre up."""

import configparser
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from estimator.access import folders
from estimator.access.accounts import Credentials
from estimator.cli import estimator
from estimator.service.broker import nats_settings
from estimator.studies.registry import load_config as load_centre
from firmware_bridge.errors import BadInput
from fishway import watchdog
from station.config import load_config

DEPLOY = Path(__file__).resolve().parents[1] / "deploy"
STATIONS = ("vedder", "hatchery", "rogers-creek")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


def run(*arguments):
    return CliRunner().invoke(estimator, list(map(str, arguments)), catch_exceptions=False)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["station", "estimator", "mosquitto"])
def test_systemd_accepts_each_unit_and_finds_it_hardened(name, program, tmp_path):
    analyze, unit = program("systemd-analyze"), tmp_path / f"fishway-{name}.service"
    text = (DEPLOY / "systemd" / unit.name).read_text()
    text = text.replace("/opt/fishway/bin", str(Path(sys.executable).parent))
    text = text.replace("/bin/kill", program("true"))
    unit.write_text(text.replace("/usr/sbin/mosquitto", program("mosquitto")))
    verdict = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    # An unknown key is only a warning.
    assert (verdict.returncode, unit.name in verdict.stderr) == (0, False), verdict.stderr
    command = [analyze, "security", "--offline=true", "--threshold=25", unit]
    verdict = subprocess.run(command, capture_output=True, text=True)
    print(verdict.stdout.splitlines()[-1:])
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr


def test_the_station_unit_needs_no_network_and_keeps_its_serial_ports():
    unit = configparser.ConfigParser()
    unit.read(DEPLOY / "systemd/fishway-station.service")
    assert dict(unit["Unit"]) == {"description": "Fishway station", "startlimitintervalsec": "0"}
    service = unit["Service"]
    assert (service["SupplementaryGroups"], service["Restart"]) == ("dialout", "always")
    hiding = ("PrivateDevices", "DeviceAllow", "DevicePolicy", "ProtectClock", "PrivateUsers")
    assert not [key for key in hiding if key in service]


@posix
def test_the_watchdog_is_told_at_most_once_a_second(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setattr(watchdog, "_next_pet", 0)
    watchdog.notify_ready()  # Nobody is listening yet.
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(5)
        watchdog.pet()
        watchdog.pet()
        watchdog.notify_ready()
        assert [systemd.recv(99), systemd.recv(99)] == [b"WATCHDOG=1", b"READY=1"]


def test_the_station_imports_nothing_that_windows_lacks():
    # pyserial picks its own back end for each platform, so it is loaded first.
    script = """
import importlib, os, pkgutil, signal, socket, sys, serial, serial.tools.list_ports
for name in "fcntl termios tty pty pwd grp resource syslog numpy pandas".split():
    sys.modules[name] = None
for module, names in [(signal, "SIGHUP SIGKILL SIGUSR1"), (os, "fork getuid statvfs")]:
    for name in names.split():
        vars(module).pop(name, None)
for package in ("firmware_bridge", "fishway", "station"):
    for found in pkgutil.walk_packages(importlib.import_module(package).__path__, package + "."):
        if not found.name.endswith("__main__"):
            print(importlib.import_module(found.name).__name__)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "station.daemon" in result.stdout.split()


def test_the_examples_are_what_the_commands_write(tmp_path):
    options = ("--host", "centre.example.org", "--broker", "mosquitto", "--websocket-port", 8884)
    run("init", tmp_path, *options)
    for name in STATIONS:
        run("add-station", tmp_path / "estimator.toml", name)
        written = load_config(tmp_path / "stations" / name / "station.toml").broker
        example = load_config(DEPLOY / f"examples/{name}.toml").broker
        assert (written.addresses[0], written.username) == (*example.addresses, example.username)
    assert (tmp_path / "credentials/acl").read_text() == (DEPLOY / "mosquitto/acl").read_text()
    files = Credentials(Path("/var/lib/fishway/centre/credentials"))
    expected = folders.configuration(files, "0.0.0.0", 8883, 8884, "fishway")
    assert (DEPLOY / "mosquitto/mosquitto.conf").read_text() == expected.replace("\\", "/")


@posix
def test_the_install_page_makes_the_files_that_the_units_start(tmp_path):
    def here(path):
        return path.read_text(encoding="utf-8").replace("/var/lib/fishway", str(tmp_path))

    page = here(DEPLOY.parent / "docs/technician/install.md").replace("/media/STICK", "STICK")
    (tmp_path / "STICK").mkdir()
    for program, arguments in re.findall(r"(?m)^sudo .*?(estimator|cp -r) (.+)", page):
        if program == "estimator":
            assert run(*arguments.split()).exit_code == 0
        else:
            subprocess.run(["cp", "-r", *arguments.split()], cwd=tmp_path, check=True)
    units = re.findall(r"sudo cp deploy/(\S+)", page)
    for unit, load in zip(units, (load_centre, load_config), strict=True):
        load(Path(re.search(r"ExecStart=.* (\S+)", here(DEPLOY / unit))[1]))


@posix
@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_secrets_are_private_and_nothing_is_overwritten(tmp_path, broker):
    config = tmp_path / "estimator.toml"
    said = run("init", tmp_path, "--broker", broker).output + run("add-station", config, "a").output
    before = contents(tmp_path)
    assert {path.stat().st_mode & 0o777 for path in before} == {0o600}
    passwords = [text.strip() for path, text in before.items() if path.name.endswith("password")]
    assert len(set(passwords)) == 3
    for password in passwords:
        assert (b"".join(before.values()) + said.encode()).count(password) == 1
    for words, *arguments in [
        ("already exists", "init", tmp_path),
        ("bare name", "init", tmp_path / "new", "--host", "mqtts://centre:8883"),
        ("ports are the same", "init", tmp_path / "new", "--port", 8000),
        ("is taken", "add-station", config, "A", "--out", tmp_path / "new"),
        ("is taken", "add-station", config, "centre"),
        ("not a station name", "add-station", config, "a/+"),
        ("already exists", "add-station", config, "b", "--out", tmp_path / "stations/a"),
    ]:
        result = run(*arguments)
        assert (result.exit_code, words in result.output) == (1, True), result.output
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("options", "listen"), [((), "127.0.0.1"), (("--host", "centre.example.org"), "0.0.0.0")]
)
def test_the_embedded_broker_opens_only_with_tls_and_accounts(tmp_path, options, listen):
    run("init", tmp_path, *options)
    config = tmp_path / "estimator.toml"
    nats = nats_settings(load_centre(config).embedded_broker, tmp_path)
    assert (nats["host"], nats["mqtt"]["host"]) == ("127.0.0.1", listen)
    assert "tls" in nats["mqtt"]
    assert [user["user"] for user in nats["authorization"]["users"]] == ["centre", "viewer"]
    config.write_text('data_dir = "data"\n[embedded_broker]\nlisten = "0.0.0.0"\n')
    with pytest.raises(BadInput, match="need credentials"):
        load_centre(config)


@pytest.mark.parametrize(
    ("lines", "fix"),
    [
        ('url = "mqtts://a:hunter2@centre"', "use username and password_file"),
        ('url = "a:hunter2@centre"', "use username and password_file"),
        ('url = ["mqtt://centre", "wss://centre/?token=hunter2"]', "must not hold a login"),
        ('url = "mqtt://centre"\npassword = "hunter2"', "password_"),
        ('url = "mqtt://centre"\npassword_env = "hunter2"', "needs a username"),
        ('url = "mqtt://centre"\nca_file = "ca.pem"', "mqtts://"),
        ('url = "mqtt://centre:99999"', "mqtt://HOST:PORT"),
        ("url = []", "mqtt://HOST:PORT"),
        ("url = 1883", "mqtt://HOST:PORT"),
    ],
)
def test_a_faulty_broker_table_is_refused_without_its_secret(tmp_path, lines, fix):
    path = tmp_path / "station.toml"
    path.write_text(f'name = "a"\ndata_dir = "data"\n[broker]\n{lines}\n')
    with pytest.raises(BadInput, match=re.escape(fix)) as refusal:
        load_config(path)
    assert "hunter2" not in str(refusal.value)
