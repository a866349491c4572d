"""The live topics and alerts of a running service, as other programs see them."""

import json
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from tests.estimator.alerts.bench import MailServer
from tests.system.rig import reader, tag, tag_lines, until

WATCH = "from estimator.commands.watch import watch; watch()"
SETTINGS = """
[alerts]
start_minutes = 0
silent_minutes = 0
off = ["disk", "service"]
[[terminal_area]]
name = "inlet"
"""


@pytest.mark.usefixtures("either_broker")
def test_a_fish_and_a_silent_station_reach_the_terminal_the_topics_and_the_mail(rig, program):
    def retained():
        where = ["-h", "127.0.0.1", "-p", str(rig.broker_port), "-t", "fishway/live/#"]
        command = [program("mosquitto_sub"), *where, "-v", "-C", "4", "-W", "2"]
        lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
        pairs = (line.removeprefix("fishway/live/").split(" ", 1) for line in lines)
        return len(lines) == 4 and {topic: json.loads(body) for topic, body in pairs}

    with closing(MailServer()) as mail:
        terminal = rig.terminal()
        rig.serve(SETTINGS + mail.settings)
        station = rig.station("site", reader("lower", terminal.port))
        watch = rig.process("watch", sys.executable, "-c", WATCH, rig.config).start()
        watch.wait_for("site: working")
        now = datetime.now(UTC).replace(tzinfo=None) - timedelta(hours=8)
        terminal.write(tag_lines([1], start=now))
        watch.wait_for(f"{tag(1)} at site")
        station.kill()
        watch.wait_for("site is silent")
        until(lambda: "Alert: site is silent" in mail.subjects("b@example.org"))
        if rig.broker:
            rig.broker.kill()
            rig.broker.start()
        state = until(retained)
    assert state["station/site"]["state"] == "silent"
    assert "silent/site" in [alert["key"] for alert in state["alerts"]["alerts"]]
    assert state["estimate/inlet"]["reason"]
    assert state["service"]["online"]
