"""Names of strata. Counts that share a start and a stratum are taken to be the same fish."""

import math

from firmware_bridge.errors import BadInput
from firmware_bridge.sonar.source import SheetOptions

_STEP_M = 5
# Rounding turns at 2.8 m, 7.8 m and so on, clear of the whole and half metres that crews choose.
_ROUND_UP_WITHIN_M = 2.2
_LEAST_OVERLAP = 0.5


def stratum_name(*parts: str | None) -> str:
    """One spelling, whatever the case and spacing."""
    return " ".join(" ".join(filter(None, parts)).lower().split()).rstrip(".") or "all"


def window_stratum(start: float, end: float, file: str, options: SheetOptions) -> str:
    """The configured stratum that fits the window best or, with none, the window to 5 m."""
    if not 0 <= start < end < 1000:
        raise BadInput(file, f"{start:g} to {end:g} m is not a range window")
    if not options.strata:
        near, far = (_STEP_M * math.floor((m + _ROUND_UP_WITHIN_M) / _STEP_M) for m in (start, end))
        return stratum_name(options.stratum, f"{near}-{far} m")
    overlap, name = max(
        ((min(end, far) - max(start, near)) / (max(end, far) - min(start, near)), name)
        for name, (near, far) in options.strata.items()
    )
    if overlap <= _LEAST_OVERLAP:
        raise BadInput(
            file,
            f"the range window, {start:.1f} to {end:.1f} m, fits none of the configured "
            f"strata ({', '.join(options.strata)}); add it to `strata`",
        )
    return stratum_name(name)
