"""What it takes to compute a summary's numbers again."""

import os
import platform
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from estimator.store.corrections import Signature
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig, Studies


@cache
def versions() -> dict[str, str]:
    packages = ("fishway", "numpy", "scipy", "pandas", "tzdata")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}


def settings_of(config: EstimatorConfig) -> dict[str, Any]:
    """What the estimates depend on, less the version's defaults. It holds no address or secret."""
    given = config.model_dump(
        mode="json", include={*Studies.model_fields, *config.kinds()}, exclude_unset=True
    )
    return {"timezone": config.timezone, "seed": config.seed} | given


def settings_toml(config: EstimatorConfig, folder: Path | None = None) -> str:
    """A working configuration, for a file in `folder`."""
    data_dir = config.data_dir.resolve()
    where = ".." if folder and folder.resolve().parent == data_dir else str(data_dir)
    # The earlier seasons, which projections rest on, are found beside the office folder.
    office = config.office_dir.resolve()
    office_dir = (
        os.path.relpath(office, folder.resolve()) if folder and where == ".." else str(office)
    )
    return tomli_w.dumps({"data_dir": where, "office_dir": office_dir, **settings_of(config)})


def corrections_made(config: EstimatorConfig, snapshot: Snapshot) -> Iterator[dict[str, object]]:
    def signed(by: Signature) -> str:
        return f"{by.who}, {by.at.astimezone(config.zone):%Y-%m-%d %H:%M}: {by.why}"

    for correction in snapshot.corrections.made:
        yield {
            "change": correction.change.describe(config.zone),
            "made": signed(correction.made),
            "undone": signed(correction.undone) if correction.undone else "",
            "revision": (correction.undone or correction.made).revision,
        }
