"""One identity for a PIT tag, whatever form a reader or a spreadsheet gives it.

An ISO 11784 code is a 10-bit maker and a 38-bit number. Its identity is the dotted hex that
PTAGIS uses: `989.001040497441`, `989_001040497441` and `989001040497441` are all `3DD.003E04BB21`.
Codes too large for that keep Oregon RFID's form, padded to `0000_0000539860934686`.
"""

import re
from collections.abc import Container
from functools import lru_cache

TAG_NAMES = ("tag code", "tag id", "pit tag", "pit", "pit code", "tag number", "hex tag id")
"""The headers that a column of tags goes by."""

_MAKERS = 1 << 10
_NUMBERS = 1 << 38

_HEX = re.compile(r"([0-3][0-9A-F]{2})[._]([0-9A-F]{10})")
_HEX_UNDOTTED = re.compile(r"(?=.*[A-F])([0-3][0-9A-F]{2})([0-9A-F]{10})")
_DECIMAL = re.compile(r"([0-9]{3,4})[._ ,-]([0-9]{12}|[0-9]{16})")
_DECIMAL_UNDOTTED = re.compile(r"([0-9]{3})([0-9]{12})")
_ALL_BITS = re.compile(r"(?=800|0|.*[A-F])[0-9A-F]{16}")
_WITHOUT_MAKER = re.compile(r"[0-9]{12}|(?=.*[A-F])[0-9A-F]{10}")
# Scientific notation, or its expansion after a second save.
_ROUNDED = re.compile(r"[0-9]([.,][0-9]+)?E\+?[0-9]{1,2}|[1-9][0-9]{5}0{6}(000)?")
_SHORTENED = re.compile(r"[0-9]{1,3}[.,][0-9]{1,12}")


@lru_cache(maxsize=256)
def tag_identity(text: str) -> str:
    """The tag's identity. Raises ValueError, with the cause, for anything that is not a tag."""
    code = text.strip().lstrip("'").upper()
    if match := _HEX.fullmatch(code) or _HEX_UNDOTTED.fullmatch(code):
        return _identity(int(match[1], 16), int(match[2], 16))
    if _ROUNDED.fullmatch(code):
        raise ValueError(
            f"{text!r} is a tag code that a spreadsheet has rounded; "
            "format the column as Text and paste the codes in again from their source"
        )
    if match := _DECIMAL.fullmatch(code) or _DECIMAL_UNDOTTED.fullmatch(code):
        return _identity(int(match[1]), int(match[2]))
    if _ALL_BITS.fullmatch(code):
        bits = int(code, 16)
        if bits >> 63:
            return _identity(bits // _NUMBERS % _MAKERS, bits % _NUMBERS)
        # Without the animal flag, HDX tags hold an application code and a 52-bit number.
        return _identity(*divmod(bits, 1 << 52))
    if _WITHOUT_MAKER.fullmatch(code):
        return code
    if _SHORTENED.fullmatch(code):
        raise ValueError(
            f"{text!r} is too short for a tag code; if a spreadsheet dropped digits, "
            "format the column as Text and paste the codes in again from their source"
        )
    if code.isdecimal() and 6 < len(code) < 12:
        raise ValueError(
            f"{text!r} is too short for a tag code; if a spreadsheet dropped its leading zeros, "
            "format the column as Text and paste the codes in again from their source"
        )
    raise ValueError(f"{text[:40]!r} is not a tag code like 3DD.003E04BB21 or 989.001040497441")


VIRTUAL_TEST_TAGS = "3E7.0000001D"
"""How the code of each of a Biomark reader's own test tags starts."""


def is_test_tag(tag: str) -> bool:
    """Whether an identity is a Biomark virtual test tag, whose last two digits name the antenna."""
    return tag.startswith(VIRTUAL_TEST_TAGS)


def without_maker(tag: str) -> tuple[str, ...]:
    """The identities that a list with no maker codes could give this tag: decimal, then hex."""
    if match := _HEX.fullmatch(tag):
        return f"{int(match[2], 16):012d}", match[2]
    match = _DECIMAL.fullmatch(tag)
    return (f"{int(match[2]):012d}",) if match else ()


def as_listed(tag: str, listed: Container[str]) -> str:
    """The code under which a list has this tag, with its maker or without; or else the tag."""
    return next((code for code in (tag, *without_maker(tag)) if code in listed), tag)


def _identity(maker: int, number: int) -> str:
    if maker < _MAKERS and number < _NUMBERS:
        return f"{maker:03X}.{number:010X}"
    return f"{maker:04d}_{number:016d}"
