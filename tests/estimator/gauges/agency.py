"""A stand-in for both agencies' services on loopback, which answers as they are documented to."""

import gzip
import json
import threading
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlencode, urlsplit

WATEROFFICE_HEADER = (
    "\ufeff ID,Date,Parameter/Paramètre,Value/Valeur,Qualifier/Qualificatif,Symbol/Symbole,"
    "Approval/Approbation,Grade/Classification,Qualifiers/Qualificatifs\r\n"
)
_USGS_UNITS = {"00060": "ft^3/s", "00065": "ft", "00010": "degC"}


class Asked(NamedTuple):
    path: str
    query: dict
    headers: dict

    @property
    def times(self):
        """The first and last moment asked for."""
        query = self.query
        texts = query["time"][0].split("/") if "time" in query else None
        texts = texts or (query["start_date"][0], query["end_date"][0])
        return [datetime.fromisoformat(text).replace(tzinfo=UTC) for text in texts]


class Agency:
    """Its river reads `values` on the hour. Each line of `script` overrides one answer."""

    def __init__(self):
        self.asked, self.script = [], deque()
        self.values = lambda moment: (30.0, 1.5, 9.0)
        """Discharge, level and temperature, in the agency's own units, or None for no reading."""
        self.page_size = 10_000
        self.closing = threading.Event()
        agency = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                asked = Asked(url.path, parse_qs(url.query), dict(self.headers))
                agency.asked.append(asked)
                respond = agency.script.popleft() if agency.script else None
                with suppress(ConnectionError):
                    (respond or answer(agency.body(asked), packed=True))(self)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def body(self, asked):
        first, last = asked.times
        if asked.path == "/services/daily_data/csv/inline":
            return self._daily(asked.query["stations[]"][0], first, last)
        hours = (
            first + timedelta(hours=n) for n in range((last - first) // timedelta(hours=1) + 1)
        )
        readings = [(at, values) for at in hours if (values := self.values(at))]
        if asked.path == "/services/real_time_data/csv/inline":
            return self._wateroffice(asked, readings)
        assert asked.path == "/ogcapi/v0/collections/continuous/items"
        return self._usgs(asked, readings)

    def _daily(self, station, first, last):
        days = (first + timedelta(n) for n in range((last - first).days + 1))
        rows = (f"{station},{d:%Y-%m-%d},discharge/débit,{self.values(d)[0]},\r\n" for d in days)
        return "\ufeff ID,Date,Parameter/Paramètre,Value/Valeur,Symbol/Symbole\r\n" + "".join(rows)

    def _wateroffice(self, asked, readings):
        station = asked.query["stations[]"][0]
        return WATEROFFICE_HEADER + "".join(
            f"{station},{at:%Y-%m-%dT%H:%M:%SZ},{code},{value},,,Provisional/Provisoire,,\r\n"
            for at, values in readings
            for code, value in zip(("47", "46", "5"), values, strict=True)
            if value is not None and code in asked.query["parameters[]"]
        )

    def _usgs(self, asked, readings):
        features = [
            {
                "type": "Feature",
                "properties": {
                    "time_series_id": f"series-{code}",
                    "monitoring_location_id": asked.query["monitoring_location_id"][0],
                    "parameter_code": code,
                    "statistic_id": "00011",
                    "time": at.isoformat(),
                    "value": None if value is None else str(value),
                    "unit_of_measure": unit,
                    "approval_status": "Provisional",
                    "qualifier": ["ICE"] if value is None else None,
                },
            }
            for at, values in readings
            for (code, unit), value in zip(_USGS_UNITS.items(), values, strict=True)
            if code in asked.query["parameter_code"][0].split(",")
        ]
        start = int(asked.query.get("cursor", [0])[0])
        end, links = start + self.page_size, [{"rel": "self", "href": self.url}]
        if end < len(features):
            query = urlencode(asked.query | {"cursor": [end]}, doseq=True)
            links.append({"rel": "next", "href": f"{self.url}{asked.path}?{query}"})
        page = {"type": "FeatureCollection", "features": features[start:end], "links": links}
        return json.dumps(page)

    def never_answer(self, handler):
        self.closing.wait(120)

    def trickle(self, handler):
        handler.send_response(200)
        handler.end_headers()
        for _ in range(2400):
            if self.closing.wait(0.05):
                return
            handler.wfile.write(b" ")


def answer(body="", status=200, *, packed=False, **headers):
    """Make a line of a `script`. A header's `_` stands for `-`."""
    content = body if isinstance(body, bytes) else body.encode()

    def respond(handler):
        is_packed = packed and "gzip" in handler.headers.get("Accept-Encoding", "")
        sent = gzip.compress(content) if is_packed else content
        own = {"Content_Length": len(sent), "Content_Encoding": "gzip" if is_packed else "identity"}
        handler.send_response(status)
        for name, value in (own | headers).items():
            handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(sent)

    return respond
