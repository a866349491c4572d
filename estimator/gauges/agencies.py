"""What to ask of each agency's service. Its answer is read as a file that staff handed in is."""

import csv
import io
import json
import logging
import os
import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple
from urllib.parse import quote, urlencode, urljoin
from zoneinfo import ZoneInfo

from estimator.config.gauge import USGS_ID, Gauged
from estimator.gauges.client import Client, FetchFailed
from estimator.ledger.book import Days
from estimator.tables.gauges.headers import USGS_PARAMETERS
from estimator.tables.river import DISCHARGE, Discharge
from firmware_bridge.errors import BadInput, NoSuchTable
from firmware_bridge.receipts import place_and_cause
from firmware_bridge.tables.condensed import Condensed
from firmware_bridge.tables.options import TableOptions
from fishway import clock

logger = logging.getLogger(__name__)

_REAL_TIME_KEPT = timedelta(540)
"""Wateroffice keeps about 18 months of readings. Before that it has only approved daily means."""
_WATEROFFICE_PARAMETERS = ("46", "47", "8", "5")
"""Level, discharge, discharge by sensor, and water temperature."""
_USGS_PAGE = 10_000
_USGS_PROPERTIES = (
    *("monitoring_location_id", "time_series_id", "parameter_code", "statistic_id"),
    *("time", "value", "unit_of_measure"),
)
_NOT_READINGS = "the answer is not a table of readings"


class Agency(NamedTuple):
    name: str
    address: str
    download: Callable[[Client, str, Days, ZoneInfo], bytes]
    """Gives a gauge's readings on some local days, as CSV."""


def agency_of(gauge: str) -> Agency:
    """Return the agency that runs a gauge."""
    if USGS_ID.fullmatch(gauge):
        return Agency("U.S. Geological Survey", "https://api.waterdata.usgs.gov", _from_usgs)
    return Agency("Water Survey of Canada", "https://wateroffice.ec.gc.ca", _from_wateroffice)


def key_header(study: Gauged) -> dict[str, str]:
    """Return the header that carries a study's USGS key, if it has one. Raises FetchFailed."""
    if study.gauge_key_file:
        source = "the file that gauge_key_file names"
        try:
            key = study.gauge_key_file.read_text("utf-8-sig", errors="replace").strip()
        except OSError as error:
            raise FetchFailed(f"{source} cannot be read ({error.strerror})") from None
    elif study.gauge_key_env:
        source = "the variable that gauge_key_env names"
        key = os.environ.get(study.gauge_key_env, "").strip()
    else:
        return {}
    # http.client would refuse anything else, with an error that quotes it.
    if not re.fullmatch(r"[!-~]+", key):
        raise FetchFailed(f"{source} does not hold a key, alone on one line")
    return {"X-Api-Key": key}


def daily_means(client: Client, gauge: str, days: Days, zone: ZoneInfo) -> list[Discharge]:
    """Fetch a gauge's means for those of the `days` that have readings. Raises FetchFailed."""
    content = agency_of(gauge).download(client, gauge, days, zone)
    if not content.decode("utf-8-sig", errors="replace").strip():
        return []
    try:
        contents = DISCHARGE.read(content, gauge, TableOptions(zone=zone.key, gauge=gauge))
    except NoSuchTable:
        raise FetchFailed(_NOT_READINGS) from None
    except BadInput as error:
        raise FetchFailed(f"the answer cannot be read ({place_and_cause(error)})") from None
    if not isinstance(contents.sheet, Condensed):
        raise FetchFailed(_NOT_READINGS)
    if any(finding.code == "gauge_differs" for finding in contents.receipt.findings):
        raise FetchFailed("the answer is about another gauge")
    if errors := contents.errors:
        if len(errors) > contents.receipt.rows_used:
            raise FetchFailed(f"the answer cannot be read ({place_and_cause(errors[0])})")
        logger.warning("left out %d bad rows of an answer, such as %s", len(errors), errors[0])
    return [row for row in DISCHARGE.records_of(contents) if days[0] <= row.date <= days[1]]


def _first_and_last_second(days: Days, zone: ZoneInfo) -> tuple[datetime, datetime]:
    end = clock.midnight(days[1] + timedelta(1), zone)
    return clock.midnight(days[0], zone), end - timedelta(seconds=1)


def _from_wateroffice(client: Client, gauge: str, days: Days, zone: ZoneInfo) -> bytes:
    first, last = _first_and_last_second(days, zone)
    query: dict[str, object] = {"stations[]": gauge}
    if clock.to_utc(clock.now()) - last > _REAL_TIME_KEPT:
        service = "daily_data"
        query |= {"parameters[]": ("flow", "level"), "start_date": days[0], "end_date": days[1]}
    else:
        service = "real_time_data"
        query["parameters[]"] = _WATEROFFICE_PARAMETERS
        query |= {
            "start_date": f"{first:%Y-%m-%d %H:%M:%S}",
            "end_date": f"{last:%Y-%m-%d %H:%M:%S}",
        }
    text = urlencode(query, doseq=True, safe="[]:", quote_via=quote)
    return client.get(f"{client.address}/services/{service}/csv/inline?{text}")


def _from_usgs(client: Client, gauge: str, days: Days, zone: ZoneInfo) -> bytes:
    query = {
        "f": "json",
        "monitoring_location_id": gauge,
        "parameter_code": ",".join(USGS_PARAMETERS),
        "time": "/".join(f"{at:%Y-%m-%dT%H:%M:%SZ}" for at in _first_and_last_second(days, zone)),
        "limit": _USGS_PAGE,
    }
    url = f"{client.address}/ogcapi/v0/collections/continuous/items?{urlencode(query)}"
    text = io.StringIO()
    csv.writer(text).writerows([_USGS_PROPERTIES, *_usgs_rows(client, url)])
    return text.getvalue().encode(errors="replace")


def _usgs_rows(client: Client, url: str) -> Iterator[list[object]]:
    """Yield the `_USGS_PROPERTIES` of each feature, on every page of an answer."""
    asked: set[str] = set()
    while url not in asked and len(asked) < client.limits.pages:
        asked.add(url)
        try:
            page = json.loads(client.get(url))
            features = [feature["properties"] for feature in page["features"]]
            yield from ([each.get(name) for name in _USGS_PROPERTIES] for each in features)
            links = [link["href"] for link in page.get("links") or () if link.get("rel") == "next"]
            if not (features and links):
                return
            url = urljoin(url, links[0])
        except (ValueError, LookupError, TypeError, AttributeError):
            raise FetchFailed(_NOT_READINGS) from None
    raise FetchFailed(f"the answer's pages do not end, or are more than {client.limits.pages}")
