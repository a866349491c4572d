import json
import re

import pytest
from click.testing import CliRunner

from estimator.commands.sonar import sonar
from fishway.cli import Program

TIDY = "start,minutes,stratum,up,down\n" + "".join(
    f"2021-10-{day} {hour:02}:{minute},10,{stratum},2,0\n"
    for day in (17, 18)
    for hour in range(24)
    for minute, stratum in (("00", "near"), ("30", "far"))
)
PER_FISH = "Date,Hour,Observer,Time,Direction,Length,Confidence\n" + "".join(
    f"2021-10-17,{hour}:00,{observer},{hour}:05:00,upstream,{length},{confidence}\n"
    for hour in range(10)
    for observer in "AB"
    for length, confidence in ((30, 1), (60, 1), (62, 2))
)


@pytest.fixture
def run(tmp_path):
    def invoke(text, options):
        (path := tmp_path / "counts.csv").write_text(text)
        arguments = ["sonar", str(path), "--minutes", "30", *options.split()]
        return CliRunner().invoke(Program(commands=[sonar]), arguments, catch_exceptions=False)

    return invoke


@pytest.mark.parametrize(
    ("text", "options", "estimate"),
    [
        (TIDY, "--start 2021-10-18", 576),
        (TIDY, "--end 2021-10-17 --stratum near", 288),
        (TIDY, "--stratum-dates far::2021-10-17", 864),
        (TIDY, "--pool-strata --variance within-hour", 1152),
        (PER_FISH, "--length-window 45", 40),
        (PER_FISH, "--length-window 45:80:2021-10-01 --confidence 1", 20),
        (PER_FISH, "--length-mixture trout:30:4 --length-mixture coho:60:4", 20),
    ],
    ids=lambda value: str(value)[:30],
)
def test_options_reach_the_estimate(run, text, options, estimate):
    assert json.loads(run(text, options + " --json").stdout)["estimate"] == pytest.approx(estimate)


def test_the_printed_form_gives_the_span_the_timing_and_the_reviewers(run):
    assert "Run timing" in run(TIDY, "--variance v2").stdout
    printed = run(PER_FISH, "").stdout
    assert "From 2021-10-17 00:00 to 2021-10-17 09:59" in printed
    assert re.search(r"Reviewers.*\n.*\n.* 30 +30 ", printed)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--length-window big", "MIN:MAX"),
        ("--length-window 60:40", "min_cm"),
        ("--length-window 45", "0 fish have one"),
        ("--length-mixture coho:60", "NAME:MEAN:SD"),
        ("--length-mixture coho:60:5", "two or more"),
        ("--stratum-dates middle:2021-10-18", "the strata are far, near"),
        ("--start 2022-01-01", "in these dates"),
    ],
)
def test_bad_options_are_one_message(run, options, cause):
    outcome = run(TIDY, options)
    assert outcome.exit_code
    assert not outcome.stdout
    assert cause in outcome.stderr
