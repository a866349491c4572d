"""Time zones, with the rules of the `tzdata` package."""

from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo


@cache
def zone_named(name: str) -> ZoneInfo:
    """Return the IANA time zone of this name. Raises ValueError if there is none."""
    # ZoneInfo(name) prefers the system's files, which may predate a change of law.
    package = files("tzdata")
    if name not in package.joinpath("zones").read_text(encoding="utf-8").split():
        raise ValueError('use an IANA time zone name, such as "America/Vancouver"')
    with package.joinpath("zoneinfo", *name.split("/")).open("rb") as file:
        return ZoneInfo.from_file(file, key=name)
