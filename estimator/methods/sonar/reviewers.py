"""Calibrates reviewers who differ to one of them, as a machine is calibrated to people.

The sheet shows that two reviewers differ, but not which is right. So one is assumed to be the
standard, and the crew are asked. Of two it is the higher, since fish are more often missed than
invented, and more often measured short than long. Of more it is the middle one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats
from estimator.methods.sonar.comparison import Effects, count_effects, length_effects
from estimator.methods.sonar.logged import (
    MATERIAL,
    Explanation,
    Logged,
    SonarEvent,
    doubt,
    entries_of,
)
from estimator.methods.sonar.scaling import scaled
from firmware_bridge.findings import Finding, Findings, note

UNLIKELY, DOUBTFUL = 0.001, 0.01
"""Reviewers are compared every night, so the chance of a false difference must be small before it
is corrected. At the second, a difference four times the notable one is only asked about."""
NOTABLE_RATIO, NOTABLE_CM = 0.05, 2.0
COLUMNS = ["reviewer", "files", "count_ratio", "ratio_se", "length_cm", "length_se"]
_WELL_MEASURED = 0.3


class Calibrated(NamedTuple):
    rows: pd.DataFrame
    table: pd.DataFrame
    """The `COLUMNS`: each reviewer's counts as a multiple of the standard's, and lengths less the
    standard's. Blank where the sheet cannot show it, and empty with under two reviewers."""
    findings: Findings


class _Differences(NamedTuple):
    """Each reviewer's effect less the standard's."""

    effects: Effects
    standard: str
    values: Floats
    covariance: Floats
    corrected: Floats
    """The `values` that are clear and large enough to correct, and zero for the rest."""
    is_settled: bool
    """Whether the field log names the standard, or says that there is to be none."""

    @property
    def is_applied(self) -> bool:
        """Whether the differences are sure enough to correct."""
        return bool(self.corrected.any() and (self.is_settled or self.effects.chance < UNLIKELY))

    @property
    def se(self) -> Floats:
        return np.asarray(np.sqrt(self.covariance.diagonal().clip(0)))

    def of(self, rows: pd.DataFrame, values: Floats) -> Floats:
        """Return the value of each row's reviewer, or zero for one who was not compared."""
        by_name = dict(zip(self.effects.names, values, strict=True))
        return np.asarray(rows["reviewer"].map(by_name).fillna(0).to_numpy(float))


def calibrate_reviewers(
    reviewed: pd.DataFrame, log: Sequence[Logged] = (), *, by_length: bool = False
) -> Calibrated:
    """Put people's counts, and their lengths if species are told `by_length`, on one footing."""
    findings, table = Findings(), pd.DataFrame(columns=COLUMNS)
    named = reviewed[~reviewed["machine"]] if "reviewer" in reviewed else reviewed[:0]
    named = named[named["reviewer"] != "unnamed"] if len(named) else named
    if named.empty or named["reviewer"].nunique() < 2:
        return Calibrated(reviewed, table, findings)
    counts = _differences(count_effects(named), log, "standard-counter", NOTABLE_RATIO)
    table = named.groupby("reviewer").size().reset_index(name="files")
    ratio, known = np.exp(counts.values), counts.se < _WELL_MEASURED
    table["count_ratio"], table["ratio_se"] = np.where(known, [ratio, ratio * counts.se], np.nan)
    if counts.corrected.any():
        findings.append(_count_finding(counts, named))
    if counts.is_applied:
        reviewed = _with_counts_corrected(reviewed, counts)
    if measured := length_effects(named):
        lengths = _differences(measured, log, "standard-measurer", NOTABLE_CM)
        own = pd.DataFrame({"length_cm": lengths.values, "length_se": lengths.se}, measured.names)
        table = table.join(own[own["length_se"] < 5 * NOTABLE_CM], on="reviewer")
        if lengths.corrected.any():
            findings.append(_length_finding(lengths, named, by_length=by_length))
        if lengths.is_applied:
            reviewed = _with_lengths_corrected(reviewed, lengths)
    return Calibrated(reviewed, table.reindex(columns=COLUMNS), findings)


def _differences(
    effects: Effects, log: Sequence[Logged], event: SonarEvent, notable: float
) -> _Differences:
    spelling = {name.casefold(): name for name in effects.names} | {"": ""}
    said = [spelling.get(entry.about.strip().casefold()) for entry in entries_of(log, event)]
    chosen = next((name for name in reversed(said) if name is not None), None)
    order = np.argsort(effects.values, kind="stable")
    standard = chosen or effects.names[order[len(order) // 2]]
    values, covariance = effects.against(standard)
    clear = np.abs(values) > np.maximum(2 * np.sqrt(covariance.diagonal().clip(0)), notable)
    if chosen is None and effects.chance >= UNLIKELY:
        clear &= (effects.chance < DOUBTFUL) & (np.abs(values) > 4 * notable)
    clear &= chosen != ""
    return _Differences(effects, standard, values, covariance, values * clear, chosen is not None)


def _with_counts_corrected(rows: pd.DataFrame, counts: _Differences) -> pd.DataFrame:
    factor, changed = np.exp(-counts.of(rows, counts.corrected)), counts.corrected != 0
    sizes, axes = np.linalg.eigh(counts.covariance * np.outer(changed, changed))
    moves = (axes * np.sqrt(sizes.clip(0))).T[sizes > 1e-12]
    return scaled(rows, factor, [factor * counts.of(rows, move) for move in moves], "reviewers")


def _with_lengths_corrected(rows: pd.DataFrame, lengths: _Differences) -> pd.DataFrame:
    def corrected(listed: object, shift: float) -> object:
        if not (shift and isinstance(listed, list | tuple)):
            return listed
        return [(way, cm and max(round(cm - shift), 1), *rest) for way, cm, *rest in listed]

    fish = list(map(corrected, rows["fish"], lengths.of(rows, lengths.corrected)))
    return rows.assign(fish=pd.Series(fish, rows.index, dtype=object))


def _count_finding(counts: _Differences, rows: pd.DataFrame) -> Finding:
    apart = _each(counts, "{name} counts {ratio:.0%} as many fish as {standard}")
    text, fish = f"{apart}, on the same days. {_done(counts, 'counts')}", rows["up"].to_numpy()
    moved = fish @ np.abs(np.expm1(-counts.of(rows, counts.corrected)))
    if counts.is_settled or moved < MATERIAL * fish.sum():
        return note("reviewers_differ", text)
    text += " Whose counts are right? Have a third person recount some files of each."
    return doubt("reviewers_differ", text, *_standards(counts, rows, "standard-counter", "counts"))


def _length_finding(lengths: _Differences, rows: pd.DataFrame, *, by_length: bool) -> Finding:
    apart = _each(lengths, "{name}'s lengths are {size:.1f} cm {way} than {standard}'s")
    if not by_length:
        return note("reviewer_lengths_differ", f"{apart}. This figure does not use lengths.")
    text = f"{apart}, on the same days. {_done(lengths, 'lengths')}"
    if lengths.is_settled:
        return note("reviewer_lengths_differ", text)
    text += " Whose lengths are right? Have each measure a target of known length."
    choices = _standards(lengths, rows, "standard-measurer", "lengths")
    return doubt("reviewer_lengths_differ", text, *choices)


def _done(found: _Differences, what: str) -> str:
    if found.is_applied:
        return f"The {what} are calibrated to {found.standard}'s."
    return f"That may be chance, so the {what} are used as they are."


def _each(found: _Differences, form: str) -> str:
    """Describe each reviewer who is corrected."""
    return "; ".join(
        form.format(
            name=name,
            standard=found.standard,
            ratio=np.exp(min(value, 10)),
            size=abs(value),
            way="longer" if value > 0 else "shorter",
        )
        for name, value in zip(found.effects.names, found.corrected, strict=True)
        if value
    )


def _standards(
    found: _Differences, rows: pd.DataFrame, event: SonarEvent, what: str
) -> list[Explanation]:
    """Offer the standard, the reviewers furthest from it either way, and no standard."""
    names, day = found.effects.names, rows["start"].min().tz_localize(None).normalize()
    choices = {"standard": found.standard}
    if found.corrected.max() > 0:
        choices["higher"] = names[found.corrected.argmax()]
    if found.corrected.min() < 0:
        choices["lower"] = names[found.corrected.argmin()]
    labels = {key: f"{name}'s {what} are right" for key, name in choices.items()}
    labels["as-is"] = f"Use all the {what} as they are"
    choices = choices | {"as-is": ""} if found.is_applied else {"as-is": ""} | choices
    return [
        Explanation(key, labels[key], Logged(event, day.to_pydatetime(), about=name))
        for key, name in choices.items()
    ]
