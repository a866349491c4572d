"""The questions that a PIT study puts about the hatchery's counts, and the entries that answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from estimator.ledger.decisions import LogEntry
from estimator.ledger.field_log import Event, Option, end_of, new_entry
from estimator.ledger.questions import Question
from estimator.methods.pit.counts import CountAccount
from estimator.methods.pit.explanations import EMPTY, Explanation, Kind, against_rest
from estimator.studies.pit import events
from estimator.studies.pit.effort import StudyEffort
from firmware_bridge.findings import Finding, attention, graded

ASSUME_ODDS = 1.5
"""The log of the odds above which an explanation is followed until the crew answer."""
RIVAL_ODDS, RIVAL_EVIDENCE = 5.0, 0.0
"""Another explanation is offered if it is within so many log odds, and has evidence of its own."""
_CAUTION: dict[Kind, float] = {"missed": -1.5, "silence": -1.5, "totals": 0.5, "crowding": np.inf}
"""Added to `ASSUME_ODDS`, by the harm of a wrong guess. A few counts cost little to set aside. A
smooth run can look like running totals, and a count that was sorted late looks like crowding."""
_MOST_OFFERED = 3
_OF_THE_SEASON = ("wait", "totals", "crowding")


@dataclass(frozen=True)
class CountQuestions:
    """Makes questions about one account of the counts."""

    effort: StudyEffort
    account: CountAccount

    def about(self, found: Sequence[Explanation]) -> Question:
        """Ask about the first of these explanations, and offer those that rival it."""
        lead = found[0]
        offered = _with_rivals(found)
        options: dict[str, Option] = {}
        for each in offered:
            for option in self._options(each):
                options.setdefault(option.key, option)
        right = self._counts_right(offered)
        is_assumed = lead.odds > ASSUME_ODDS + _CAUTION.get(lead.kind, 0)
        assumed = next(iter(options)) if is_assumed else right.key
        finding = self._finding(lead, is_assumed=is_assumed)
        case = None if lead.kind in _OF_THE_SEASON else self._date(lead.first)
        return self.effort.log.ask(
            finding.code, finding.text, [*options.values(), right], assumed, case
        )

    def about_open_period(self, shut: LogEntry) -> Question | None:
        """Ask whether a gate that is logged as still shut has opened, once fish come in again."""
        account, study = self.account, self.effort.study
        start = (shut.first_day - study.start).days
        rates = np.nan_to_num(account.fish / account.gaps)
        after, has_fish = account.days - account.gaps >= start, rates > EMPTY * rates.max()
        if shut.end or not (after & has_fish).any():
            return None
        at = int((after & has_fish).argmax())
        # With no empty count before it, the gate opened on an unknown day of this count.
        reopened = self._date(at if has_fish[at - 1] else at - 1)
        finding = attention(
            "gate_still_shut",
            f"The field log has the gate shut since {shut.first_day}, so every later count is set "
            f"aside. But {account.fish[at]:,.0f} fish were counted on {self._date(at)}. Has it "
            "been opened?",
        )
        ends = (
            ("opened", f"It was opened after {reopened}", reopened),
            ("still-shut", "It stays shut for the rest of the season", study.end),
        )
        options = [
            Option(key, label, shut.model_copy(update={"end": end_of(day)}))
            for key, label, day in ends
        ]
        return self.effort.log.ask(finding.code, finding.text, options, "still-shut", shut.start)

    def _options(self, each: Explanation) -> Iterator[Option]:
        """Yield the entries that would have this effect, likeliest first."""
        is_single = each.first == each.last
        match each.kind:
            case "wait":
                yield self._for_season(events.FISH_WAIT, each.value)
            case "crowding":
                yield self._for_season(events.CROWDING, 100 * each.value)
            case "totals" if each.first:
                entry = new_entry(
                    self.effort.study.name, events.RUNNING_TOTALS, self._date(each.first)
                )
                yield Option(entry.event, f"{entry.name}, from {entry.first_day}", entry)
            case "totals":
                yield self._for_season(events.RUNNING_TOTALS)
            case "empty":
                yield self._shut_gate(each)
                yield self._for_counts(events.COUNT_WRONG, each.first, each.last)
            case _:
                other = events.GATE_SHUT if each.kind in ("many", "missed") else events.TAGS_MISSED
                causes = [other, events.COUNT_WRONG]
                if is_single and each.kind != "silence":
                    causes.reverse()
                yield from (self._for_counts(event, each.first, each.last) for event in causes)

    def _shut_gate(self, empty: Explanation) -> Option:
        account, first = self.account, empty.first
        # An antenna below the gate reads the fish that are turned away. If the gate shut part of
        # the way through the count before, that count has their tags too.
        own, expected = against_rest(account, first - 1, first - 1)
        if account.tags[first : empty.last + 1].any() and own > expected + expected**0.5:
            first -= 1
        if empty.last < len(account.days) - 1:
            return self._for_counts(events.GATE_SHUT, first, empty.last)
        since = self._first_day(first)
        entry = new_entry(self.effort.study.name, events.GATE_SHUT, since)
        return Option(entry.event, f"{entry.name} from {since}, and still is", entry)

    def _counts_right(self, offered: Sequence[Explanation]) -> Option:
        first, last = min(each.first for each in offered), max(each.last for each in offered)
        is_of_season = any(each.kind in _OF_THE_SEASON for each in offered)
        # An entry from the season's first day also rules out a wait, running totals and crowding.
        since = self.effort.study.start if is_of_season else self._date(first)
        entry = new_entry(self.effort.study.name, events.COUNTS_RIGHT, since, self._date(last))
        label = "None of these: the counts are right as they stand"
        return Option(entry.event, label, entry)

    def _for_counts(self, event: Event, first: int, last: int) -> Option:
        since, until = self._first_day(first), self._date(last)
        entry = new_entry(self.effort.study.name, event, since, until)
        return Option(event.key, f"{event.label}, from {since} to {until}", entry)

    def _for_season(self, event: Event, value: float | None = None) -> Option:
        study = self.effort.study
        entry = new_entry(study.name, event, study.start, value=value)
        return Option(event.key if value is None else f"{event.key}-{value:g}", entry.name, entry)

    def _finding(self, lead: Explanation, *, is_assumed: bool) -> Finding:
        if lead.kind in _OF_THE_SEASON:
            return self._season_finding(lead, is_assumed=is_assumed)
        first, last = self._date(lead.first), self._date(lead.last)
        counts = f"count of {first}" if first == last else f"counts of {first} to {last}"
        own, expected = against_rest(self.account, lead.first, lead.last)
        tags = f"{own:,.0f} tags came in, where about {expected:,.0f} were expected"
        array = f'"{self.effort.study.array[-1].name}" array'
        meanwhile = f"Until you answer, the estimate sets aside the {counts}, with any recaptures."
        if not is_assumed:
            # Too few tags a fish make each tag stand for too many.
            wrong = "high" if lead.kind in ("few", "silence") else "low"
            meanwhile = (
                f"If so, this figure is too {wrong}. Until you answer, nothing is set aside."
            )
        if lead.kind == "empty":
            text = f"The hatchery's fish stop at once in its {counts}. Was its gate or trap shut?"
            return attention("gate_shut", f"{text} {meanwhile}")
        if lead.kind == "silence":
            text = f"The {array} read no tag for days: for the {counts}, {tags}. Was it down? "
            return attention("hatchery_silent", f"{text}{meanwhile} Fit it with a test tag.")
        if lead.kind == "missed":
            text = f"There is no hatchery count between {self._date(lead.first - 1)} and {first}, "
            text += f"though one was due. For the later count, {tags}. Was a count lost? "
            return attention("count_missing", text + meanwhile)
        causes = f"Did the {array} miss tags, or were too many fish entered?"
        if lead.kind == "many":
            causes = "Were too few fish entered, or were fish read and then turned away?"
        text = f"For the hatchery {counts}, {tags}. {causes} {meanwhile}"
        return attention("count_unlike_tags", text)

    def _season_finding(self, lead: Explanation, *, is_assumed: bool) -> Finding:
        def meanwhile(wrong: str) -> str:
            if is_assumed:
                return f"Until you answer, that is assumed. Otherwise the figure would be {wrong}."
            return f"If so, this figure is {wrong}. Until you answer, that is not assumed."

        if lead.kind == "wait":
            text = f"Tags seem to reach the hatchery about {lead.value:g} days before their fish "
            text += "are counted. Do fish wait above the antenna? "
            # It becomes a note once the season is over.
            return graded("fish_wait", text + meanwhile("too low in season"), matters=True)
        if lead.kind == "crowding":
            text = "The hatchery's busiest days have the fewest tags a fish. Does its array miss "
            return attention("tags_missed_when_busy", f"{text}tags then? {meanwhile('too high')}")
        since = f" from {self._date(lead.first)}" if lead.first else ""
        text = f"The hatchery's counts keep rising{since}, and look like running totals. Does each "
        text += f"include those before it? {meanwhile('far too high')}"
        if is_assumed:
            return attention("running_totals", text)
        return attention("counts_never_fall", text)

    def _date(self, count: int) -> date:
        return self.effort.date_of(self.account.days[count])

    def _first_day(self, count: int) -> date:
        return self.effort.date_of(self.account.days[count] - self.account.gaps[count] + 1)


def _with_rivals(found: Sequence[Explanation]) -> list[Explanation]:
    """Return the first explanation, and the few that account for the counts nearly as well."""
    lead = found[0]
    close = [
        each
        for each in found[1:]
        if each.odds > lead.odds - RIVAL_ODDS and each.evidence > RIVAL_EVIDENCE
    ]
    # Another kind says more than another length of the same wait.
    return [lead, *sorted(close, key=lambda each: each.kind == lead.kind)][:_MOST_OFFERED]
