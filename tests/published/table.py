"""The reports' printed results against ours. `python -m tests.published.table` writes the page."""

import importlib
from pathlib import Path

import numpy as np

from tests.published.printed import RESULTS

_GROUPS = [
    importlib.import_module(f"tests.published.{name}")
    for name in ("willapa", "jdf", "hoko", "fraser", "holt")
]
CHECKS = {name: check for group in _GROUPS for name, check in group.CHECKS.items()}
NOTES = {name: note for group in _GROUPS for name, note in group.NOTES.items()}
PAGE = Path(__file__).resolve().parents[2] / "docs/methods/published.md"

_HEAD = """# Published against computed values

`python -m tests.published.table` writes this page from the reports' printed tables, through
Fishway's public functions. The sources are Litz and Hughes, *Willapa Bay Coho Forecast
Methodology* (`willapa`); the *Summary of 2009 Strait of Juan de Fuca Forecasts and Forecasting
Methods* (`jdf`); Arbeider et al.'s Lower Fraser coho study design (`fraser`); and Holt, Cox and
Sawada on in-season survival (`holt`).

Where a result is a long series, the row shows the value that is furthest from print. "Agrees" means
that every value is within the rounding of the printed ones.

| Result | Where | Published | Computed | Comparison |
|---|---|---|---|---|
"""


def numbers(values):
    return np.atleast_1d(np.asarray(values, dtype=float))


def allowed_gap(result):
    share = result.get("within_share", 0) * abs(numbers(result["printed"]))
    return numbers(result.get("within", 0)) + share


def _shown(values):
    return "; ".join(f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}" for x in values)


def page():
    rows = []
    left = [f"- `{name}`: {note}\n" for name, note in NOTES.items() if name not in CHECKS]
    for name, reference in RESULTS.items():
        published, computed = numbers(reference["printed"]), numbers(CHECKS[name]())
        excess = abs(computed - published) / np.maximum(allowed_gap(reference), 1e-12)
        agrees, where = bool((excess <= 1 + 1e-9).all()), reference["where"]
        if len(published) > 6:
            worst = int(np.nanargmax(excess))
            where += f", {reference['rows'][worst]} (of {len(published)})"
            published, computed = published[[worst]], computed[[worst]]
        verdict = f"{'Agrees.' if agrees else '**Differs.**'} {NOTES.get(name, '')}".strip()
        rows.append(
            f"| `{name}` | {where} | {_shown(published)} | {_shown(computed)} | {verdict} |\n"
        )
    return (
        _HEAD
        + "".join(rows)
        + "\nThese exercise no method, and are not computed:\n\n"
        + "".join(left)
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
