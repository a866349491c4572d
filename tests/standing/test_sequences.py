"""Whatever people do, and in whatever order, the rows that stand are those that they meant."""

import pytest

from estimator.actions import tables
from estimator.ledger import overlaps, versions
from tests.standing.sequences import play

QUICK, ALL = 10, 200


@pytest.mark.parametrize(
    "seed",
    [pytest.param(n, marks=() if n < QUICK else pytest.mark.slow) for n in range(ALL)],
)
def test_what_stands_is_what_people_meant(seed, tmp_path):
    assert len(play(seed, tmp_path)) > 1


def a_reused_name_erases_earlier_days(patch):
    judge = versions._File._judge
    patch.setattr(versions._File, "_judge", lambda *a, **k: judge(*a, **k)._replace(are_kept=False))


def a_second_file_always_replaces_the_day(patch):
    patch.setattr(overlaps, "_overlap", lambda rivals, *_: overlaps._Overlap(rivals, "later", True))


def a_count_that_equals_the_sheets_is_not_stored(patch):
    def is_new(config, snapshot, table, real=tables.is_new):
        if table.origin != "form":
            return real(config, snapshot, table)
        standing = tables.standing_table(config, snapshot, table.study, table.kind).rows
        return not any(row.date == table.days[0] for row in standing)

    patch.setattr(tables, "is_new", is_new)


@pytest.mark.parametrize(
    ("put_back", "first_seed"),
    [
        (a_reused_name_erases_earlier_days, 1000),
        (a_second_file_always_replaces_the_day, 2000),
        (a_count_that_equals_the_sheets_is_not_stored, 3000),
    ],
)
def test_the_sequences_find_a_fault_that_is_put_back(put_back, first_seed, tmp_path, monkeypatch):
    """Each has seeds of its own, so that no other test meets its ledgers in a cache."""
    put_back(monkeypatch)
    with pytest.raises(AssertionError):
        all(play(seed, tmp_path / str(seed)) for seed in range(first_seed, first_seed + 30))
