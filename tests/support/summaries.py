"""A sonar site whose counts and clock a test sets, for the summaries."""

import json
from datetime import UTC, datetime
from functools import partial

from estimator.ingest.history import take_in_history
from estimator.ingest.requests import carry_out
from estimator.store.writer import Store
from estimator.studies.registry import load_config

NASTY = '=1+1<script>alert("x")</script>$\\frac$'
SITE = f"""data_dir = "data"
timezone = "UTC"
[[sonar_site]]
name = "creek"
station = "site"
title = '{NASTY}'
"""


def ms(day, hour=0, minute=0):
    return int(datetime(2025, 10, day, hour, minute, tzinfo=UTC).timestamp() * 1000)


class Creek:
    """A real store and configuration, with a clock that the test sets."""

    def __init__(self, folder):
        self.folder, self.path = folder, folder / "estimator.toml"
        self.store, self.now = Store(folder / "data"), ms(1, 12)
        self.configure()

    def configure(self, more=""):
        self.path.write_text(SITE + more)
        self.config = load_config(self.path)

    def count(self, day, up, hours=range(24), minutes=10, recorded=None):
        """One file an hour, so a day of 10-minute files is 144 x `up` fish."""
        count = {"minutes": minutes, "stratum": "all", "up": up, "down": 0, "fish": []}
        count |= {"reviewer": NASTY, "comment": NASTY, "recorded": recorded}
        rows = [(ms(day, h), json.dumps([count | {"start": ms(day, h)}])) for h in hours]
        with self.store.transaction() as transaction:
            source = transaction.source_id("site", "aris")
            transaction.add(
                "sonar_hours",
                ("source", "sheet", "revised", "offset", "hour", "counts"),
                [(source, "counts.csv", transaction.revision, 0, *row) for row in rows],
            )

    def take_in_history(self):
        take_in_history(self.config, partial(carry_out, self.store))

    def close(self):
        self.store.close()
