"""The field's terms in plain words: explained where they stand on a page, and in the glossary."""

import re
from typing import NamedTuple

from markupsafe import Markup, escape

from estimator.defaults import CV_STANDARD


class Term(NamedTuple):
    name: str
    pattern: str
    """How it is written on a page. Empty for one that only the glossary has."""
    meaning: str


TERMS = (
    Term("AIC", "AICc?", "A score for comparing models of the same data. Lower is better."),
    Term("Alert", "", "A fault that has lasted long enough for someone to be told."),
    Term("Array", "", "Antennas that span a river at one place, and read the tags that pass."),
    Term(
        "Assessment fishery",
        "assessment (?:fishery|catch)",
        "Fishing done in the lower river to sample which stocks make up the run.",
    ),
    Term(
        "Backlog",
        "backlog",
        "Entries that a station has logged, and has yet to deliver to the centre.",
    ),
    Term(
        "Bayesian posterior",
        "Bayesian|posterior|prior spread",
        "A method that starts from stated beliefs, the prior, and updates them with the data. "
        "The result is the posterior.",
    ),
    Term(
        "Bootstrap",
        "bootstrap",
        "A way to find an estimate's error, by redrawing the data at random and estimating "
        "again many times.",
    ),
    Term(
        "Boundary fit",
        "boundary fits?",
        "A fit that puts no unmarked fish in some stratum. The total can be sound, though the "
        "strata's own figures are not.",
    ),
    Term("Catchability", "catchability", "The chance that a passing fish is caught."),
    Term(
        "Centre",
        "",
        "The computer that receives every station's records and makes the estimates.",
    ),
    Term(
        "Chapman estimate",
        "(?:pooled )?Chapman",
        "The simplest mark-recapture estimate, with the whole season taken as one period.",
    ),
    Term(
        "Chi-square",
        "chi[- ]square",
        "A measure of how far counts lie from what a model expects.",
    ),
    Term(
        "Clipped",
        "(?:un)?clipped",
        "A clipped fish had its adipose fin removed at a hatchery. An unclipped one did not.",
    ),
    Term(
        "Complete mixing",
        "complete mixing",
        "A test of whether marks of every period are recaptured at the same rate.",
    ),
    Term(
        "Condition number",
        "condition number",
        "A measure of how much small changes in the counts can move a fit. Large is unsteady.",
    ),
    Term("Converged", "converged?", "Whether a sampler ran long enough to settle on its answer."),
    Term(
        "Correction",
        "",
        "A signed change to how records are used. It never alters them, and can be undone.",
    ),
    Term(
        "CV",
        "CV",
        "Coefficient of variation: the standard error as a share of the estimate. Smaller is "
        f"more precise, and the standard is {CV_STANDARD:.0%} or less.",
    ),
    Term("df", "df", "Degrees of freedom: how many independent comparisons a test makes."),
    Term("Discharge", "discharge", "The river's flow, in cubic metres a second."),
    Term(
        "Distant fishery",
        "distant[- ]fishery",
        "An estimate of a whole run from a few counted stocks and their share of a catch "
        "downstream.",
    ),
    Term("Efficiency", "efficiency", "The share of passing tagged fish that an array reads."),
    Term(
        "Equal proportions",
        "equal proportions",
        "A test of whether marks make up the same share of every period's count.",
    ),
    Term(
        "Error budget",
        "",
        "What an interval holds, each source of error's share, and what it leaves out.",
    ),
    Term(
        "Escapement",
        "escapements?",
        "The fish that got past the fisheries to reach the counting site.",
    ),
    Term(
        "Expansion",
        "expansion|expanded",
        "Scaling the fish counted in the reviewed minutes up to the whole hour.",
    ),
    Term("Field log", "", "What a crew record that the data cannot show, such as a shut gate."),
    Term(
        "Filled in",
        "filled(?: in)?",
        "Estimated from the times around it, because nobody was watching then.",
    ),
    Term(
        "Finding",
        "",
        "A remark on a result. A note needs nothing; one that needs attention says what to do.",
    ),
    Term("Freshet", "", "A rise of the river after rain. Salmon often move upstream on one."),
    Term(
        "Goodness of fit",
        "goodness of fit",
        "A test of whether the counts agree with the model.",
    ),
    Term(
        "Interval",
        r"\d\d% intervals?",
        "The range that should hold the true number. A 95% interval misses it about one time in "
        "twenty, and an 80% interval one time in five.",
    ),
    Term(
        "Jack",
        "jacks?",
        "A male that returns a year before the other fish of its brood. It is not counted as an "
        "adult.",
    ),
    Term(
        "Late data",
        "late data",
        "Records of days that were already summed up, such as a station's backlog or sonar "
        "files reviewed since.",
    ),
    Term(
        "Mark",
        "marks|a mark|marked (?:fish|stocks?)|marking array",
        "Fish whose number is known: tagged adults read at the first array or, for a whole run, "
        "stocks with their own count.",
    ),
    Term("Median", "median", "The middle figure: the truth is as likely to be above it as below."),
    Term("Node", "nodes?", "One row of antennas at a site of a branching network."),
    Term(
        "p",
        "(?-i:p)",
        "The chance of counts as uneven as these if the assumption held. Under 0.05 casts doubt "
        "on it.",
    ),
    Term(
        "Petersen estimate",
        "(?:stratified )?Petersen|Darroch",
        "An estimate of all the fish from the share of marks among those counted later. The "
        "stratified form, Darroch's, lets that share differ by period.",
    ),
    Term(
        "PIT tag",
        "",
        "A passive integrated transponder: a chip in a fish that gives its code to an antenna.",
    ),
    Term("Pooling", "poolings?|pooled", "Joining periods that have too few fish to stand alone."),
    Term(
        "Preseason forecast",
        "preseason forecast",
        "The run that was expected before any fish came.",
    ),
    Term(
        "Projection",
        "projected(?: final run)?|projections?",
        "What the final run is likely to be, from the count so far and the timing of earlier runs.",
    ),
    Term(
        "Radio tag",
        "radio(?: tags?)?",
        "A transmitter that shows a fish passed an array, whether or not the array read it.",
    ),
    Term(
        "Recapture",
        "recaptures?|recaptured|recovery",
        "A mark that was seen again, at the hatchery or in the catch.",
    ),
    Term(
        "Receipt",
        "",
        "The account of a file: which column was taken for what, and which rows were set aside.",
    ),
    Term(
        "Release list",
        "release list",
        "The tags that the study put in fish, with the day on which each was released.",
    ),
    Term(
        "Removals",
        "removals",
        "Fish taken between the assessment fishery and the counting site.",
    ),
    Term(
        "Revision",
        "revision",
        "A number that rises with each addition to the centre's store. With it a figure can be "
        "computed again.",
    ),
    Term(
        "SE",
        "SE|standard errors?",
        "Standard error: how far an estimate typically lies from the truth, by chance alone.",
    ),
    Term(
        "Shed tag",
        "shed tag",
        "A tag that lies on the riverbed near an antenna, and is in no fish.",
    ),
    Term("Smolt", "smolts?", "A young salmon on its way to sea."),
    Term(
        "Source",
        "",
        "A file, import, download or table that records came from. It can be withdrawn.",
    ),
    Term(
        "Spline",
        "(?:P-)?spline",
        "A smooth curve through the run, which lets sparse periods borrow from their neighbours.",
    ),
    Term(
        "Station",
        "",
        "A field computer that logs its readers and sonar counts, and sends them to the centre.",
    ),
    Term(
        "Stratum",
        "strat(?:um|a)",
        "A part that is estimated by itself: a period of the season, or a sonar's near or far "
        "range.",
    ),
    Term("Study", "", "One estimate's design, with its dates, instruments and tables."),
    Term("Swim-in", "swim-ins?", "A fish that entered the hatchery."),
    Term(
        "Terminal run",
        "terminal run",
        "All the fish that came back to the river, before any were caught in it.",
    ),
    Term(
        "Test tag",
        "(?:test|marker) tags?",
        "A tag fixed at an antenna, or imitated by its reader, that fires on a timer to show "
        "that the antenna works.",
    ),
    Term("Uptime", "uptime", "The share of the time that an antenna was able to read."),
    Term(
        "Variance",
        "variance",
        "The square of the standard error. Separate sources of error add up on this scale.",
    ),
    Term(
        "Whole run",
        "whole run",
        "The fish of the days watched, with an estimate of those that passed before and after.",
    ),
)

_ON_PAGES = [term for term in TERMS if term.pattern]
_ANY = re.compile(
    rf"""(?<![\w"'/-])(?:{"|".join(f"({term.pattern})" for term in _ON_PAGES)})(?![\w"/-])""", re.I
)
_BUTTON = Markup('<button type="button" class="term" title="{}">{}</button>')


def explained(text: str) -> Markup:
    """`text`, escaped, with the first use of each term as a button that gives its meaning.

    >>> explained("<Uptime> and uptime").striptags()
    '<Uptime> and uptime'
    >>> explained("<Uptime> and uptime").count("<button")
    1
    """
    pieces, seen, done = [], set(), 0
    for match in _ANY.finditer(text):
        if (term := _ON_PAGES[(match.lastindex or 1) - 1]) not in seen:
            pieces += [escape(text[done : match.start()]), _BUTTON.format(term.meaning, match[0])]
            seen.add(term)
            done = match.end()
    return Markup().join([*pieces, text[done:]])
