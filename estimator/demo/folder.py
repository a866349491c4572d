"""The demo's folder, laid out as a worked example."""

import hashlib
import shutil
from collections.abc import Mapping
from pathlib import Path

from estimator.studies.history import EARLIER
from fishway.errors import UserError
from fishway.storage import datadir

STATIONS = ("vedder", "hatchery", "rogers-creek")
COUNTS = Path("stations/rogers-creek/counts")
_MARKER = ".fishway-demo"
_OURS = (
    *("README.md", "estimator.toml", "stations", "office", "data", "logs", "summaries"),
    *(EARLIER, "try"),
)

_README = """\
# A worked example (simulated data)

| Path | What it is |
|---|---|
| `estimator.toml` | The centre and its three studies. Run `estimator serve estimator.toml`. |
| `office/` | The office's tables, a folder for each study. |
| `stations/*/station.toml` | The three stations. Run `station run station.toml` on each. |
| `stations/rogers-creek/counts/` | The sonar technicians' weekly sheets. |
| `data/summaries/` | The nightly summaries. |
| `earlier-seasons/` | In mid-season, the daily runs that the projections take their timing from. |
| `try/` | In mid-season, the files for the things to try. |
| `summaries/` | With `--once`, the summary of the whole season. |
| `logs/` | What each process printed. |

For a real river, copy the `.toml` files alone, and change the names, dates and ports.
The `data` folders hold simulated records.
"""

_ESTIMATOR = """\
data_dir = "data"
office_dir = "office"
timezone = "America/Vancouver"

# To use your own broker, replace this with [broker] and its url.
[embedded_broker]
port = {broker}

[http]
port = {http}

{studies}"""

_STATION = """\
name = "{name}"
data_dir = "data"
heartbeat_seconds = 5

[broker]
url = "mqtt://127.0.0.1:{broker}"

{source}
utc_offset = "-08:00"
"""

_READER = """\
[[reader]]
name = "{}"
model = "{}"
# A simulated reader. A real one has a port such as "/dev/ttyUSB0" or "COM3".
port = "socket://127.0.0.1:{}\""""

_SONAR = """\
[[sonar]]
name = "aris"
folder = "counts"
minutes = 10
scan_seconds = 0.5"""


def station_config(folder: Path, name: str) -> Path:
    return folder / "stations" / name / "station.toml"


def lay_out(
    folder: Path,
    settings: str,
    tables: Mapping[str, str],
    hatchery_reader: str,
    *,
    broker: int,
    http: int,
    lower: int,
    hatchery: int,
) -> None:
    """`settings` ends estimator.toml, and `tables` are the office's. The numbers are ports."""
    _clear(folder)
    sources = (
        _READER.format("lower", "is1001-mc", lower),
        _READER.format(hatchery_reader, "is1001", hatchery),
        _SONAR,
    )
    centre = _ESTIMATOR.format(broker=broker, http=http, studies=settings)
    files = {folder / "README.md": _README, folder / "estimator.toml": centre}
    for name, source in zip(STATIONS, sources, strict=True):
        text = _STATION.format(name=name, broker=broker, source=source)
        files[station_config(folder, name)] = text
    for path, text in files.items():
        datadir.write_whole(path, text.encode())
    (folder / COUNTS).mkdir()
    _write_tables(folder, tables)


def hand_in(folder: Path, tables: Mapping[str, str]) -> None:
    """Saves the office's tables again, unless someone has made the folder their own."""
    if _is_untouched(folder):
        _write_tables(folder, tables)


def _write_tables(folder: Path, tables: Mapping[str, str]) -> None:
    for path, text in tables.items():
        datadir.write_whole(folder / "office" / path, text.encode())
    (folder / _MARKER).write_text(_fingerprint(folder))


def _is_untouched(folder: Path) -> bool:
    marker = folder / _MARKER
    return marker.exists() and marker.read_text() == _fingerprint(folder)


def _fingerprint(folder: Path) -> str:
    digest = hashlib.sha256()
    for pattern in ("estimator.toml", "stations/*/station.toml", "office/*/*.*"):
        for path in sorted(folder.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _clear(folder: Path) -> None:
    """Removes an earlier demo, but never a folder that someone has made their own."""
    present = [folder / name for name in _OURS if (folder / name).exists()]
    if not present:
        return
    if not _is_untouched(folder):
        raise UserError(
            f"{folder} holds files that the demo did not write or that have been edited. "
            "Delete or rename that folder, or choose another with --dir."
        )
    with datadir.locked(folder / "data", wait=0):
        pass  # It raises if that demo is still running.
    for path in present:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
