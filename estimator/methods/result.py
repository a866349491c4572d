"""The one shape that every estimate has."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd

from estimator.defaults import CV_STANDARD
from firmware_bridge.findings import Finding, attention

Z95 = 1.959963984540054
Standard = Literal["met", "missed", "in doubt"]
FIGURES = ("estimate", "se", "lower", "upper")


class NotEstimable(ValueError):
    """The data cannot give an estimate. The message says why, and what would help."""


class NotYet(NotEstimable):
    """It is too early in the season for an estimate, and nobody need do anything."""


class _Texts(tuple[str, ...]):
    """Warnings that were made from findings, as against those that a caller wrote."""


UNSET: Any = _Texts()


class WithFindings:
    """For a dataclass with both fields: give `findings`, and `warnings` holds the text of each.

    A program may give `warnings` instead, and any text that is new gets the code `other`.
    """

    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]

    def __post_init__(self) -> None:
        findings = tuple(self.findings)
        if self.findings is UNSET or not isinstance(self.warnings, _Texts):
            known = {finding.text: finding for finding in findings}
            findings = tuple(known.get(text) or attention("other", text) for text in self.warnings)
        object.__setattr__(self, "findings", findings)
        object.__setattr__(self, "warnings", _Texts(finding.text for finding in findings))


@dataclass(frozen=True, kw_only=True)
class Estimate(WithFindings):
    """A value, its standard error and its 95% interval. Methods subclass it to add detail."""

    estimate: float
    se: float
    lower: float
    upper: float
    method: str
    inputs: Mapping[str, object] = field(default_factory=dict)
    """What went in: a few named counts and settings."""
    warnings: tuple[str, ...] = UNSET
    findings: tuple[Finding, ...] = UNSET

    @property
    def cv(self) -> float | None:
        return self.se / abs(self.estimate) if self.estimate else None

    @property
    def in_doubt(self) -> bool:
        """Whether some finding needs attention, so that the error may be more than `se` says."""
        return any(finding.level == "attention" for finding in self.findings)

    @property
    def standard(self) -> Standard:
        """How it stands against the CV standard. A small CV says nothing while there is doubt."""
        return self.standard_within(self)

    def standard_within(self, whole: "Estimate") -> Standard:
        """The same, for a figure that is made from `whole` and shares its doubts."""
        if self.cv is None or self.cv > CV_STANDARD:
            return "missed"
        return "in doubt" if self.in_doubt or whole.in_doubt else "met"

    @property
    def leading_figure(self) -> "Estimate":
        """The figure to lead with. A result with a whole run that is materially more gives that."""
        return self

    def draw_with(self, normal: np.ndarray) -> np.ndarray:
        """Turn standard normal draws into draws of a positive figure that keep its two limits."""
        limits = np.maximum([self.lower, self.upper], self.estimate / 100) / self.estimate
        below, above = np.abs(np.log(limits)) / Z95
        return np.asarray(self.estimate * np.exp(normal * np.where(normal < 0, below, above)))

    def widened(self, lower: float, upper: float) -> Self:
        """Return the result with these wider limits."""
        # The standard error is what other studies take over, so it must grow too.
        se = max(self.se, (upper - lower) / (2 * Z95))
        return dataclasses.replace(self, lower=lower, upper=upper, se=se)

    def to_dict(self) -> dict[str, object]:
        """Every field, and the CV, as values that `json.dumps` takes."""
        return {**_fields(self), "cv": plain(self.cv)}


_E = TypeVar("_E", bound=Estimate)


def plain(value: object) -> object:
    """`value` as strict JSON values: frames become lists of rows, and NaN becomes None."""
    match value:
        case float():
            return float(value) if math.isfinite(value) else None
        case str() | int() | None:
            return value
        case Estimate():
            return value.to_dict()
        case _ if value is pd.NaT or value is pd.NA:
            return None
        case date():
            return value.isoformat()
        case pd.DataFrame():
            return plain(value.to_dict("records"))
        case np.ndarray() | np.generic():
            return plain(value.tolist())
        case Mapping():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
    return _fields(value)


def _fields(value: object) -> dict[str, object]:
    if not dataclasses.is_dataclass(value):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    return {
        item.name: plain(getattr(value, item.name))
        for item in dataclasses.fields(value)
        if item.metadata.get("json", True)
    }


def annotated(result: _E, inputs: Mapping[str, object], findings: Iterable[Finding]) -> _E:
    """A copy of `result` with more `inputs`, and with `findings` ahead of its own."""
    return dataclasses.replace(
        result, inputs={**result.inputs, **inputs}, findings=(*findings, *result.findings)
    )


def figures(result: Estimate) -> dict[str, Any]:
    """The `FIGURES` of a result, by name."""
    return {name: getattr(result, name) for name in FIGURES}


def or_automatic(configured: Callable[[], _E], automatic: Callable[[], _E]) -> _E:
    """The estimate under a configured pooling or, with a finding, under the automatic one."""
    try:
        return configured()
    except NotEstimable as error:
        text = f"The configured pooling gives no estimate ({error}), so the automatic one is used."
        return annotated(automatic(), {}, [attention("pooling_replaced", text)])
