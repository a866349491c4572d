"""Writes the files beside it: `python -m examples.tutorial.simulate`. All are simulated."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from firmware_bridge.readers import MODELS
from tests.support.workbooks import workbook
from tests.validation.hatchery import DAYS, Hatchery, Return, csv

RUN = Hatchery(fish=6000, tagged=0.04, efficiency=(0.8, 0.8), beat_hours=12, every=7)
SMOLTS = 1500
"""Tagged and released. Most never come back."""


def simulate(seed: int = 1) -> dict[str, bytes]:
    """Each file's content, by its name."""
    rng = np.random.default_rng(seed)
    season = Return(RUN, rng)
    returned = [row.split(",")[0] for row in season.tables["releases"].splitlines()[1:]]
    tags = [f"3DD.003D{number:06X}" for number in range(0x5A1000, 0x5A1000 + SMOLTS)]
    codes = dict(zip(returned, rng.permutation(tags), strict=False))
    counts = [row.split(",") for row in season.counts(DAYS).splitlines()[1:]]
    adults = {date.fromisoformat(day): int(fish) for day, fish in counts}
    return {
        "tagging.csv": release_list(tags, rng),
        "swim-ins.xlsx": count_sheet(adults, rng),
        **{f"{array}.log": log(reads, codes) for array, reads in season.reads.items()},
    }


def release_list(tags: list[str], rng: np.random.Generator) -> bytes:
    released = RUN.start - timedelta(470)
    rows = [(tag, round(rng.normal(118, 9)), f"{released:%d-%b-%y}") for tag in tags]
    title = "Coho smolt tagging (simulated),,\n,,\n"
    return (title + csv("PIT Tag #,Fork length (mm),Date released", rows)).encode()


def count_sheet(adults: dict[date, int], rng: np.random.Generator) -> bytes:
    rows = []
    for day, fish in adults.items():
        males, jacks = rng.binomial(fish, 0.48), rng.poisson(fish / 6)
        rows.append([day, males, fish - males, jacks, fish + jacks])
    total = ["Season total", *map(sum, list(zip(*rows, strict=True))[1:])]
    header = ["Sort date", "Males", "Females", "Jacks", "Total"]
    return workbook(Coho=[["Clipped coho swim-ins (simulated)"], [], header, *rows, total])


def log(reads: pd.DataFrame, codes: dict[str, str]) -> bytes:
    reader = MODELS["is1001"].simulator()
    times = reads["time"].dt.tz_localize(None)
    return b"".join(
        reader.test_tag(antenna, time) if test else reader.detect(codes[tag], antenna, time)
        for tag, antenna, time, test in zip(
            reads["tag"], reads["antenna"], times, reads["test"], strict=True
        )
    )


if __name__ == "__main__":
    for name, content in simulate().items():
        Path(__file__).with_name(name).write_bytes(content)
