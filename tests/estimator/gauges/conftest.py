from contextlib import closing
from datetime import datetime, timedelta
from functools import partial

import pytest
from click.testing import CliRunner

from estimator.cli import estimator
from estimator.gauges.client import Limits
from estimator.gauges.fetch import Round
from estimator.gauges.findings import gauge_findings
from estimator.ingest.requests import writer
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import load_config
from fishway import clock
from tests.estimator.gauges.agency import Agency


@pytest.fixture
def agency(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with closing(Agency()) as agency:
        yield agency


class Valley:
    """A centre with a real store and a clock of its own, whose gauges are all the stand-in's."""

    def __init__(self, folder, agency):
        self.folder, self.agency, self.path = folder, agency, folder / "estimator.toml"
        self.configure(self.site())
        self.set_time("2025-10-11 09:00")
        with writer(self.config.data_dir) as submit:
            submit({"do": "open"})

    def site(self, name="creek", gauge="08MH001", dates=("2025-10-01", "2025-11-30"), more=""):
        lines = ["[[sonar_site]]", f'name = "{name}"', f'station = "{name}"', more]
        if dates:
            lines += [f"start = {dates[0]}", f"end = {dates[1]}"]
        if gauge:
            lines += [f'gauge = "{gauge}"', f'gauge_url = "{self.agency.url}"']
        return "\n".join([*lines, ""])

    def configure(self, *sections):
        self.path.write_text("\n".join(['data_dir = "data"', *sections]))
        self.config = load_config(self.path)

    def set_time(self, local):
        self.now = clock.from_utc(datetime.fromisoformat(local).replace(tzinfo=self.config.zone))

    def fetch(self, occasion="if due", **limits):
        """Make a round, as a process that has only just started would. Return its requests."""
        before = len(self.agency.asked)
        with writer(self.config.data_dir) as submit:
            Round(self.config, submit, occasion, limits=Limits(pause_seconds=0, **limits)).run()
        return self.agency.asked[before:]

    def pass_hours(self, hours):
        """Make a round each hour, and return the hours at which it asked for anything."""
        asked = []
        for hour in range(1, hours + 1):
            self.now += clock.HOUR
            if self.fetch():
                asked.append(hour)
        return asked

    def days(self, asked):
        """Return the first and last local day of each request."""
        zone = self.config.zone
        return [tuple(f"{at.astimezone(zone):%m-%d}" for at in each.times) for each in asked]

    def run(self, command, *arguments):
        words = [command, str(self.path), *map(str, arguments)]
        return CliRunner().invoke(estimator, words, catch_exceptions=False)

    def load(self, name, text, *options, study="creek"):
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.run("load", study, "discharge", self.folder / name, *options)

    def _season(self, use, study="creek", revision=None):
        config = self.config
        with Snapshot(config.data_dir, revision) as snapshot:
            through = config.today() + timedelta(1)
            return use(config.season(config.study(study), snapshot, through, {}))

    def river(self, **which):
        """Return the rows of `Season.river` by month and day, with None for NaN."""
        frame = self._season(lambda season: season.river, **which)
        assert list(frame) == ["date", "discharge", "level", "temperature"]
        assert all(frame.dtypes.iloc[1:] == "float64")
        rows = frame.itertuples(index=False)
        return {f"{day:%m-%d}": tuple(v if v == v else None for v in rest) for day, *rest in rows}

    def table_findings(self, **which):
        found = self._season(lambda season: season.file_findings(), **which)
        return {finding.code: finding for finding in found}

    def findings(self):
        return {finding.code: finding for finding in gauge_findings(self.config)}

    def versions(self):
        with Snapshot(self.config.data_dir) as snapshot:
            return snapshot.tables.versions


@pytest.fixture
def valley(tmp_path, agency, monkeypatch):
    valley = Valley(tmp_path, agency)
    monkeypatch.setattr(clock, "now", partial(getattr, valley, "now"))
    return valley
