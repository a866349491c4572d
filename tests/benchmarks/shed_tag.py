"""What a tag that lies on an antenna costs the centre: `python -m tests.benchmarks.shed_tag`.

A real service holds a million simulated reads. A real station then reads one tag every second, and
now and then a new fish. It needs Linux, for the service's CPU time.
"""

import argparse
import re
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from firmware_bridge.readers import MODELS
from tests.benchmarks.dashboard import STUDY, TAGS, fill
from tests.benchmarks.station import cpu_seconds
from tests.support.rig import Rig, reader, tag, until


def read(line, code):
    printed = datetime.now(UTC).replace(tzinfo=None) - timedelta(hours=8)
    line.write(MODELS["is1001-mc"].simulator().detect(code, "01", printed))


def share_of_a_core(rig, line, code, seconds):
    """With no `code`, nothing is read."""
    cpu, started = cpu_seconds(rig.service), time.monotonic()
    for _ in range(seconds):
        if code:
            read(line, code)
        time.sleep(1)
    return (cpu_seconds(rig.service) - cpu) / (time.monotonic() - started)


def new_fish_delays(rig, line, code):
    """Return the seconds until a fish is on the overview, and until the estimate includes it."""
    started = time.monotonic()
    read(line, code)
    until(lambda: code in rig.http.get("/").text)
    shown = time.monotonic() - started
    stored = int(
        re.search(r"^fishway_store_revision (\d+)", rig.http.get("/metrics").text, re.M)[1]
    )
    until(lambda: rig.json("estimates")["river"]["revision"] >= stored, 120)
    return shown, time.monotonic() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detections", type=int, default=1_000_000)
    parser.add_argument("--seconds", type=int, default=300)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        fill(rig.folder, options.detections)
        rig.serve(STUDY)
        line = rig.terminal()
        rig.station("site", reader("lower", line.port))
        until(lambda: len(rig.json("tables")) == 2 and rig.state("site")["state"])
        until(lambda: ".html" in rig.http.get("/summaries").text, 300, "the summary")
        rig.estimates()
        print(f"Idle: {share_of_a_core(rig, line, '', 30):.1%} of a core", flush=True)
        for fish, (whose, code) in enumerate(
            {"an unlisted": tag(9 * TAGS), "a listed": tag(1)}.items()
        ):
            # A listed tag's first read may be a fish, and is rightly worth an estimate.
            share_of_a_core(rig, line, code, 30)
            share = share_of_a_core(rig, line, code, options.seconds)
            shown, counted = new_fish_delays(rig, line, tag(100 + fish))
            print(
                f"With {whose} tag every second: {share:.1%} of a core. A new fish shows in "
                f"{shown:.1f} s, and is in the estimate in {counted:.1f} s.",
                flush=True,
            )
            time.sleep(20)


if __name__ == "__main__":
    main()
