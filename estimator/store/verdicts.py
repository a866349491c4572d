"""The centre's own verdict on whether a download or an import fits its reader.

It has one where the station could not judge, or judged by reads that are since withdrawn.
"""

from collections.abc import Iterator

from estimator.store.sources import UNNAMED, Source, SourceQueries
from firmware_bridge.misfit import misfit
from fishway import clock
from station import wire

_TELLING_FISH = 20
"""An older station's source is doubted only on this many tags that its reader knew nothing of."""


class VerdictQueries(SourceQueries):
    def verdicts(self, since: int, until: int) -> Iterator[tuple[Source, str | None]]:
        """Each source whose verdict has changed since that revision, and why it does not fit.

        The reason is empty if it now fits, and None if it was still growing after `until`.
        """
        query = f"""WITH decided AS (
                       SELECT json_extract(change, '$.station') AS station,
                              json_extract(change, '$.name') || '/' AS new
                       FROM corrections WHERE revision > ?1
                          OR id IN (SELECT undoes FROM corrections WHERE revision > ?1)),
                   reopened AS (
                       SELECT id FROM sources JOIN decided
                       ON sources.station = decided.station OR new GLOB sources.station || '/*'
                       UNION SELECT source FROM misfits WHERE revision > ?1
                       UNION SELECT source FROM origins WHERE revision > ?1
                         AND {self._moved_to} != '')
                   SELECT source, received, max(revision) FROM stamps
                   WHERE revision > ?1 OR source IN reopened GROUP BY 1, 2
                   UNION ALL SELECT source, stamp, revision FROM origins
                   WHERE revision > ?1 OR source IN reopened"""
        grown: dict[int, list[tuple[int, int]]] = {}
        for number, stamp, revision in self._execute(query, [since]):
            grown.setdefault(number, []).append((stamp, revision))
        for place, number in self.sources().items() if grown else ():
            for source in self._replays(place, number) if number in grown else ():
                first, last = source.stamps
                own = [at for stamp, at in grown[number] if first <= stamp <= last]
                if not own or source.decision is not None or source.moved_to:
                    continue
                if max(own) > until:
                    yield source, None
                elif (why := self._verdict(source, number)) != source.misfit:
                    yield source, why

    def _verdict(self, source: Source, number: int) -> str:
        query = f"""SELECT compared, misfit, {self._newer_column("origins", "whole")}, max(revised)
                    FROM origins WHERE source = ? AND stamp = ? AND reads"""
        compared, why, whole, _ = self._execute(query, [number, source.stamps[0]]).fetchone()
        if source.kind == UNNAMED or (compared == 0 and source.new):
            return self._misfit(source, number, runs_to_now=False)
        place = source.station, source.instrument
        others = self._holdings(place, number).out
        withdrawn = (c.stamps for _, c in self._decisions if c.kind == "withdraw_source")
        is_outdated = why and (
            any(stamps in others for stamps in withdrawn)
            or any(other.moved_to for other in self._replays(place, number))
        )
        fits = is_outdated and not self._misfit(source, number, runs_to_now=bool(whole))
        return "" if fits else why or ""

    def _misfit(self, source: Source, number: int, *, runs_to_now: bool) -> str:
        """Against the standing reads that its reader had sent before, under any of its names."""
        first, last = source.stamps
        query = """SELECT min(first), max(last) FROM stamps
                   WHERE source = ? AND received BETWEEN ? AND ? AND reads"""
        start, end = self._execute(query, [number, first, last]).fetchone()
        if start is None:
            return source.misfit
        values = {"source": number, "first": first, "last": last, "start": start - clock.DAY}
        values["end"] = wire.LATEST if runs_to_now else end + clock.DAY
        near = "printed BETWEEN :start AND :end AND NOT test"
        own = "source = :source AND received * replayed BETWEEN :first AND :last"
        names = (p for p in self.names_of(source.station, source.instrument) if p in self._places)
        stands = " OR ".join(
            f"(source = {n} AND NOT {self._holdings(place, n).is_gone('read')})"
            for place in names
            for n in [self._places[place]]
        )
        earlier = f"""SELECT printed, antenna, tag FROM detections AS read WHERE {near}
                      AND received < :first AND precision = 0 AND ({stands})"""
        if not self._execute(earlier, values).fetchone():
            return ""
        held = f"""SELECT printed, antenna, tag FROM detections WHERE {own} AND {near}
                   UNION SELECT printed, antenna, tag FROM repeats
                   WHERE source = :source AND stamp BETWEEN :first AND :last
                     AND printed BETWEEN :start AND :end AND tag NOT GLOB '3E7.*'"""
        rows = self._execute(
            f"""SELECT printed, CASE sum(side) WHEN 1 THEN 'added' WHEN 2 THEN 'lacked'
                                ELSE 'shared' END
                FROM (SELECT *, 1 AS side FROM ({held}) UNION SELECT *, 2 FROM ({earlier}))
                GROUP BY printed, antenna, tag ORDER BY printed""",
            values,
        )
        if source.kind != UNNAMED:
            return misfit(rows, runs_to_now=runs_to_now)
        # Lines that a noisy cable lost are scattered too, but are mostly of fish that were read.
        query = f"""SELECT count(*), sum(tag NOT IN (SELECT tag FROM ({earlier})))
                    FROM (SELECT DISTINCT tag FROM ({held}))"""
        tags, unknown = self._execute(query, values).fetchone()
        is_strange = (unknown or 0) >= max(_TELLING_FISH, tags / 2)
        return misfit(rows, runs_to_now=False, few=_TELLING_FISH) if is_strange else ""
