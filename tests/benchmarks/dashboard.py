"""Serial line to browser, and page times with ten thousand and a million detections.

    python -m tests.benchmarks.dashboard [--detections N] [--lines N]

Needs Chromium and pseudo-terminals. docs/reference/performance.md gives the figures.

Two services each hold one simulated PIT study, with the same fish and more or fewer reads of each.
They take turns to serve each page. Then lines are written to a station's pseudo-terminal, and each
is timed until its tag is on the overview, while the estimates are being recomputed.
"""

import argparse
import json
import random
import shutil
import statistics
import tempfile
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from playwright.sync_api import sync_playwright

from estimator.store.writer import Store
from firmware_bridge.readers import MODELS
from fishway import clock
from tests.support.rig import Rig, reader, tag, until

TAGS, DAYS, ROUNDS, SMALL = 2000, 90, 15, 10_000
FIRST_DAY = datetime.now(UTC).date() - timedelta(DAYS)
STUDY = f"""
[backup]
hours = 0
[[pit_study]]
name = "river"
start = {FIRST_DAY}
end = {FIRST_DAY + timedelta(DAYS + 10)}
array = [{{name = "lower", station = "site", readers = ["lower"]}},
         {{name = "top", station = "site", readers = ["top"]}}]
"""
PAGES = [
    *("/", "/stations/site", "/stations/site/charts"),
    *("/studies/river", "/studies/river/charts", f"/tags?code={tag(TAGS // 2)}"),
]
COLUMNS = ("source", "printed", "antenna", "tag", "test", "received")
NOTE_ARRIVALS = """window.shown = {};
new MutationObserver(() => {
  for (const link of document.querySelectorAll("#fish a.code"))
    shown[link.textContent] ??= Date.now();
}).observe(document.body, {childList: true, subtree: true});"""


def fill(folder, detections):
    """The same fish and hourly test tags at either size; more detections are more reads of each."""
    start = clock.from_printed(datetime.combine(FIRST_DAY, datetime.min.time())) + clock.DAY
    span, beats = (DAYS - 2) * clock.DAY, (DAYS - 2) * 24
    each = detections // 2 - beats
    with closing(Store(folder / "centre")) as store, store.transaction() as transaction:
        for name, delay in (("lower", 0), ("top", clock.HOUR * 6)):
            source = transaction.source_id("site", name)
            reads = [(start + n * clock.HOUR, "3E7.0000001D01", True) for n in range(beats)]
            for n in range(each):
                fish = n * TAGS // each
                fish += TAGS * (hash((fish, delay)) % 10 < 3)
                reads.append((start + delay + n * span // each + 1, tag(fish), False))
            rows = ((source, at, "01", code, test, at, 0, 0, 0) for at, code, test in reads)
            transaction.add("detections", (*COLUMNS, "offset", "replayed", "precision"), rows)
    (office := folder / "office/river").mkdir(parents=True)
    released = FIRST_DAY - timedelta(480)
    tags = "".join(f"{tag(n)},{released}\n" for n in range(TAGS))
    (office / "releases.csv").write_text(f"tag,date\n{tags}")
    counts = "".join(f"{FIRST_DAY + timedelta(day)},9000\n" for day in (30, 60, DAYS))
    (office / "hatchery_counts.csv").write_text(f"date,count\n{counts}")


def page_times(rigs):
    """Medians in ms. The two services take turns, so that other load falls on both."""
    times = {path: [[] for _ in rigs] for path in PAGES}
    for _ in range(ROUNDS):
        for path in PAGES:
            for rig, taken in zip(rigs, times[path], strict=True):
                started = time.perf_counter()
                # On a connection that is kept, a delayed TCP acknowledgement can add 40 ms.
                rig.http.get(path, headers={"Connection": "close"}).raise_for_status()
                taken.append(1000 * (time.perf_counter() - started))
    return {path: [round(statistics.median(t), 1) for t in both] for path, both in times.items()}


def latency(rig, line, browser, lines):
    """Each line is a new tag, so the estimates are recomputed all the while."""
    page = browser.new_page()
    page.goto(rig.url)
    page.evaluate(NOTE_ARRIVALS)
    simulator, written, pauses = MODELS["is1001-mc"].simulator(), {}, random.Random(1)
    for number in range(10 * TAGS, 10 * TAGS + lines):
        time.sleep(pauses.uniform(0.1, 0.6))
        printed = datetime.now(UTC).replace(tzinfo=None) - timedelta(hours=8)
        written[tag(number)] = clock.now()
        line.write(simulator.detect(tag(number), "01", printed))
    until(lambda: page.evaluate("shown").keys() >= written.keys(), 30, "every line on the page")
    shown = page.evaluate("shown")
    page.close()
    delays = sorted(shown[code] - at for code, at in written.items())
    p95 = statistics.quantiles(delays, n=20, method="inclusive")[-1]
    return {"median_ms": statistics.median(delays), "p95_ms": round(p95), "most_ms": delays[-1]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detections", type=int, default=1_000_000)
    parser.add_argument("--lines", type=int, default=60)
    options = parser.parse_args()
    with ExitStack() as stack:
        rigs, lines = [], []
        for size in (SMALL, options.detections):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            rigs.append(rig := stack.enter_context(closing(Rig(folder))))
            fill(folder, size)
            rig.serve(STUDY)
            lines.append(rig.terminal())
            rig.station("site", reader("lower", lines[-1].port))
        for rig in rigs:
            until(lambda rig=rig: len(rig.json("tables")) == 2 and rig.state("site")["state"])
            assert rig.estimates()["river"]["estimate"]
            until(lambda rig=rig: ".html" in rig.http.get("/summaries").text, 45, "the summary")
        pages = page_times(rigs)
        print("page ms, small and large:", json.dumps(pages), flush=True)
        playwright = stack.enter_context(sync_playwright())
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        delays = [latency(*pair, browser, options.lines) for pair in zip(rigs, lines, strict=True)]
        print("line to browser, small and large:", json.dumps(delays), flush=True)
    assert all(delay["p95_ms"] < 1000 for delay in delays), "a line takes over a second"
    assert all(large < 1.5 * small for small, large in pages.values()), "a page slows with size"


if __name__ == "__main__":
    main()
