"""The centre's judgement of a download, from the reads alone."""

from estimator.ledger.downloads import Newcomer, Read, Witness, why_misfit


def reads(seconds, prefix="own"):
    return [Read(1000 * second, "01", f"{prefix}{second}") for second in seconds]


def test_a_small_memory_need_not_hold_a_whole_day_of_earlier_reads():
    """The line was down three times. The reads in between were live, and downloaded before."""
    live = [*range(20_000), *range(20_100, 20_200), *range(20_300, 20_400)]
    witnesses = [Witness(read, is_imported=False, was_downloaded=True) for read in reads(live)]
    added = reads([*range(20_000, 20_100), *range(20_200, 20_300), *range(20_400, 20_500)])
    assert not why_misfit(Newcomer(reads=added, unlisted=400, runs_to_now=True), witnesses)
    assert "already watched" in why_misfit(
        Newcomer(reads=added, unlisted=0, runs_to_now=True), witnesses
    )
