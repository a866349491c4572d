import pytest

from tests.published.table import CHECKS, NOTES, allowed_gap, numbers, references


@pytest.mark.parametrize("name", CHECKS)
def test_a_published_result_is_reproduced_or_explained(shared, name):
    reference = references(shared)[name]
    computed = numbers(CHECKS[name](shared / "forecast/data"))
    fitted_by_search = name.startswith(("willapa.survival_", "willapa.hindcast_survival"))
    expected = numbers(reference["recomputed"])
    assert computed == pytest.approx(
        expected, rel=1e-3 if fitted_by_search else 1e-6, abs=1e-9, nan_ok=True
    )
    if reference["status"] == "differs":
        assert name in NOTES
    else:
        assert not (
            abs(computed - numbers(reference["published"])) > allowed_gap(reference) + 1e-9
        ).any()


def test_every_other_check_has_its_reason(shared):
    lacking = references(shared).keys() - CHECKS.keys() - NOTES.keys()
    assert not lacking
