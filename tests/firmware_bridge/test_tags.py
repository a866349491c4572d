import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.tags import is_test_tag, tag_identity


@pytest.mark.parametrize(
    ("text", "identity"),
    [
        (" 3dd.003e04bb21 ", "3DD.003E04BB21"),
        ("3DD003E04BB21", "3DD.003E04BB21"),
        ("989.001040497441", "3DD.003E04BB21"),
        ("'989001040497441", "3DD.003E04BB21"),
        ("900_226000054864", "384.349EA72A50"),
        ("8000E1349EA72A50", "384.349EA72A50"),
        ("0000_0000000138617641", "000.0008432329"),
        ("000.000138617641", "000.0008432329"),
        ("1023.274877906943", "3FF.3FFFFFFFFF"),
        ("0000_539860934686", "0000_0000539860934686"),
        ("226001581000", "226001581000"),
    ],
)
def test_forms_of_a_tag(text, identity):
    assert tag_identity(text) == identity


@given(st.integers(0, 4095), st.integers(0, 2**38 - 1) | st.integers(0, 2**52 - 1))
def test_an_identity_is_its_own_identity(maker, number):
    identity = tag_identity(f"{maker:04d}_{number:016d}")
    assert tag_identity(identity) == identity


@pytest.mark.parametrize("text", ["9.89E+14", "9,89001E+14", "989001000000000", "989.0010404974"])
def test_a_tag_that_a_spreadsheet_rounded_is_refused_with_the_fix(text):
    with pytest.raises(ValueError, match="format the column as Text"):
        tag_identity(text)


@pytest.mark.parametrize("text", ["", "Tag Code", "3DD.003E04BB2", "3DD.003E04BB211", "12345"])
def test_other_text_is_not_a_tag(text):
    with pytest.raises(ValueError, match="not a tag code"):
        tag_identity(text)


def test_virtual_test_tags():
    assert is_test_tag(tag_identity("999.000000007425"))
    assert not is_test_tag("3E7.0000001E01")
