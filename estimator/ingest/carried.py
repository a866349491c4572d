"""Takes in the files that stations write for a USB stick."""

import base64
from dataclasses import dataclass
from pathlib import Path

from fishway.storage import stick
from fishway.storage.datadir import Handler


@dataclass(frozen=True)
class Imported:
    path: Path
    stations: tuple[str, ...]
    new: int
    known: int
    problems: tuple[str, ...]


def import_file(submit: Handler, path: Path) -> Imported:
    """Store whatever is whole in a file that `station export` wrote."""
    stations, problems = set(), []
    entries = new = 0
    for frame in stick.read(path):
        if isinstance(frame, stick.Damage):
            problems.append(frame.what)
            continue
        batch = base64.b64encode(frame.batch).decode()
        answer = submit({"do": "carried", **frame._asdict(), "batch": batch})
        if "refused" in answer:
            problems.append(f"a batch cannot be read ({answer['refused']})")
            continue
        stations.add(frame.station)
        entries, new = entries + answer["entries"], new + answer["new"]
    if new:
        submit({"do": "judge"})
    distinct = tuple(dict.fromkeys(problems))
    return Imported(path, tuple(sorted(stations)), new, entries - new, distinct)
