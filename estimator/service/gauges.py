"""Keeps the studies' gauge readings current while the service runs."""

import threading
from contextlib import suppress

from estimator.gauges.client import Stopping
from estimator.gauges.fetch import Round
from estimator.gauges.findings import gauge_findings
from estimator.gauges.stored import names_a_gauge
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.findings import Finding
from fishway import clock
from fishway.storage.datadir import Handler


class Gauges:
    def __init__(self, submit: Handler, stop: threading.Event) -> None:
        self._submit, self._stop = submit, stop
        self._looked_at: object = None
        self._findings: list[Finding] = []

    @property
    def problems(self) -> list[Finding]:
        """The findings that need attention."""
        return [finding for finding in self._findings if finding.level == "attention"]

    @property
    def notes(self) -> list[Finding]:
        """The other findings. They are kept apart, since any of `problems` opens an alert."""
        return [finding for finding in self._findings if finding.level == "note"]

    def look(self, config: EstimatorConfig, last_edit: int) -> None:
        """Fetch whatever is due. It looks once a minute, and after any edit."""
        state = config, last_edit, clock.now() // clock.MINUTE
        if not names_a_gauge(config):
            self._findings, self._looked_at = [], None
        elif state != self._looked_at:
            if self._looked_at is None:
                # A round can take minutes, in which an open alert would clear.
                self._findings = gauge_findings(config)
            with suppress(Stopping):
                Round(config, self._submit, stop=self._stop).run()
                self._findings, self._looked_at = gauge_findings(config), state
