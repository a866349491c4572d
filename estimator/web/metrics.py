"""The service's state in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from estimator.centre import Centre
from estimator.config.alerts import AlertKind

_Sample = tuple[Sequence[str], float | None]


def metrics_text(centre: Centre) -> bytes:
    return generate_latest(_Gauges(centre))


def _gauge(name: str, what: str, labels: str, samples: Iterable[_Sample]) -> GaugeMetricFamily:
    """A value that is not known is left out, and never shown as zero."""
    family = GaugeMetricFamily(f"fishway_{name}", what, labels=labels.split())
    for values, value in samples:
        if value is not None:
            family.add_metric(values, value)
    return family


class _Gauges(Collector):
    def __init__(self, centre: Centre) -> None:
        self._centre = centre

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield from self._service()
        yield from self._stations()
        outcomes = self._centre.current.estimates.outcomes
        figures = (
            ((name, figure), getattr(outcome.result, figure, None))
            for name, outcome in outcomes.items()
            for figure in ("estimate", "se", "lower", "upper", "cv")
        )
        yield _gauge("estimate", "The current estimates.", "name figure", figures)

    def _service(self) -> Iterator[GaugeMetricFamily]:
        centre = self._centre
        for name, what, value in (
            ("store_revision", "Rises as data arrive.", centre.store.revision),
            ("estimates_up_to_date", "1 if they include all data.", centre.current.up_to_date),
            ("service_problems", "The service's own problems.", len(centre.problems())),
        ):
            yield _gauge(name, what, "", [((), value)])
        with centre.snapshot() as snapshot:
            kinds = Counter(alert.key.partition("/")[0] for alert in snapshot.alerts.open())
        counts = (([kind], kinds[kind]) for kind in get_args(AlertKind))
        yield _gauge("alerts_open", "Open alerts.", "kind", counts)

    def _stations(self) -> Iterator[GaugeMetricFamily]:
        states = self._centre.stations()
        heard = [state for state in states if state.state != "silent"]
        for name, what, values in (
            ("up", "1 if in contact.", {s.name: s.state != "silent" for s in states}),
            (
                "heard_seconds",
                "Last heard, Unix time.",
                {s.name: s.heard.timestamp() for s in states},
            ),
            ("backlog", "Entries not yet at the centre.", {s.name: s.backlog for s in heard}),
            ("clock_skew_seconds", "How far its clock is ahead.", {s.name: s.skew for s in heard}),
            (
                "disk_free_bytes",
                "Free disk.",
                {s.name: s.disk_free_mb and s.disk_free_mb * 10**6 for s in heard},
            ),
        ):
            samples = (([station], value) for station, value in values.items())
            yield _gauge(f"station_{name}", what, "station", samples)
        sources = {(state.name, s.name): s for state in heard for s in state.sources}
        listening = ((place, source.state == "listening") for place, source in sources.items())
        yield _gauge("source_up", "1 if it is listening.", "station source", listening)
        for name, what, field in (
            ("volts", "Supply voltage.", "voltage"),
            ("noise", "Noise, on the reader's own scale.", "noise"),
            ("clock_drift_seconds", "How far its clock is ahead.", "drift"),
            ("unparsed_lines", "Lines that could not be read.", "unparsed"),
        ):
            readings = ((place, getattr(source, field)) for place, source in sources.items())
            yield _gauge(f"source_{name}", what, "station source", readings)
