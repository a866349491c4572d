"""The settings that name a study's river gauge, and say where its readings are fetched from."""

import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fishway.config import FilePath, Section

WATER_SURVEY_ID = re.compile(r"\d\d[A-Z]{2}[A-Z\d]\d\d")
USGS_ID = re.compile(r"USGS-\d{8,15}")
_THIS_COMPUTER = ("127.0.0.1", "::1", "localhost")


def _gauge_id(value: object) -> str:
    gauge = str(value).strip().upper()
    if WATER_SURVEY_ID.fullmatch(gauge) or USGS_ID.fullmatch(gauge):
        return gauge
    if site := re.fullmatch(r"(?:USGS\W*)?(\d{8,15})", gauge):
        raise ValueError(f'write a USGS site as "USGS-{site[1]}"')
    raise ValueError(
        'give a station of the Water Survey of Canada, such as "08MH001" (two digits, two letters '
        'and three digits), or a USGS site, such as "USGS-12048000" (8 to 15 digits)'
    )


def _base_address(address: str) -> str:
    parts = urlsplit(address)
    is_web = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    if not is_web or not re.fullmatch(r"[!-~]+", address) or re.search(r"[@?#]", address):
        raise ValueError('give an address such as "https://example.org", with no login or query')
    return address.rstrip("/")


class Gauged(Section):
    """A study that uses its river's flow.

    No estimate depends on the address or the key, so `exclude` keeps them out of the settings
    that are saved with summaries and closed seasons.
    """

    gauge: Annotated[str, BeforeValidator(_gauge_id)] | None = None
    """The river's gauge, whose discharge, level and temperature the centre then fetches. Give a
    station of the Water Survey of Canada, such as `"08MH001"`, or a USGS site, such as
    `"USGS-12048000"`."""
    gauge_url: Annotated[str, AfterValidator(_base_address)] | None = Field(None, exclude=True)
    """A mirror or proxy to ask in place of `https://wateroffice.ec.gc.ca` or
    `https://api.waterdata.usgs.gov`."""
    gauge_key_file: FilePath | None = Field(default=None, exclude=True, repr=False)
    """The file that holds a USGS API key. None is needed, but a key raises the rate limit."""
    gauge_key_env: str | None = Field(default=None, exclude=True, repr=False)
    """The environment variable that holds the key, in place of `gauge_key_file`."""

    @model_validator(mode="after")
    def _validate_gauge(self) -> Self:
        has_key = self.gauge_key_file or self.gauge_key_env
        if self.gauge_url and not self.gauge:
            raise ValueError("gauge_url needs a gauge; name one, or remove the address")
        if self.gauge_key_file and self.gauge_key_env:
            raise ValueError("both gauge_key_file and gauge_key_env are given; remove one")
        if has_key and not USGS_ID.fullmatch(self.gauge or ""):
            raise ValueError("only a USGS gauge takes a key; remove it")
        address = urlsplit(self.gauge_url or "")
        if has_key and address.scheme == "http" and address.hostname not in _THIS_COMPUTER:
            raise ValueError("an http gauge_url would send the key in clear; use https")
        return self
