"""What one new fish costs among 30 studies: `python -m tests.benchmarks.studies`."""

import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from estimator.studies import current
from fishway import clock
from tests.support.alerts import Office
from tests.support.rig import tag
from tests.support.staff import store_table

STUDIES, FISH, DAYS, ROUNDS = 30, 1000, 20, 5
STUDY = """
[[pit_study]]
name = "river{0}"
start = 2025-09-01
end = 2025-12-31
array = [{{name = "lower", station = "lower{0}"}}, {{name = "top", station = "top{0}"}}]
"""
TABLES = {
    "releases": "tag,date\n" + "".join(f"{tag(n)},2024-05-15\n" for n in range(2 * FISH)),
    "hatchery_counts": "date,count\n2025-10-01,4000\n2025-10-10,4000\n",
}


def fill(office):
    office.start("".join(map(STUDY.format, range(STUDIES))))
    for study in range(STUDIES):
        for kind, text in TABLES.items():
            store_table(office.store, f"river{study}", kind, text)
        for day in range(DAYS):
            tags = list(map(tag, range(day, FISH, DAYS)))
            office.read(*tags, station=f"lower{study}", ago=(day + 3) * clock.DAY)
            office.read(*tags[::2], station=f"top{study}", ago=(day + 1) * clock.DAY)


def catch_up(office):
    """The studies that were computed, and the CPU seconds of every thread."""
    with patch.object(current, "estimate_study", wraps=current.estimate_study) as estimate:
        started = time.process_time()
        outcomes = office.estimate(600).outcomes.values()
        seconds = time.process_time() - started
    assert all(outcome.result for outcome in outcomes)
    return [call.args[0].study.name for call in estimate.call_args_list], seconds


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Office(Path(folder))) as office,
        patch.object(clock, "now", lambda: office.now),
    ):
        fill(office)
        catch_up(office)
        each = []
        for study in range(ROUNDS):
            office.read(tag(FISH + study), station=f"lower{study}")
            computed, seconds = catch_up(office)
            assert computed == [f"river{study}"], computed
            each.append(seconds)
        office.now += clock.DAY
        computed, whole = catch_up(office)
    one = statistics.median(each)
    print(
        f"A new fish recomputes 1 study in {one:.2f} s; a new day {len(computed)} in {whole:.1f} s."
    )
    print(f"A ratio of {one / whole:.3f}")


if __name__ == "__main__":
    main()
