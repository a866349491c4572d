"""Numbers as people spell them. `1,234` alone is ambiguous, so the cells around it decide.

Its column is asked first, and then its sheet. Failing both, a workbook or a comma-separated file
has a decimal point, and a count of fish is a whole number.
"""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

_PLAIN = re.compile(r"[+-]?[0-9]+")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])([0-9]*|[1-9][0-9]{{0,2}}([{group} '\u2019][0-9]{{3}})+)"
        rf"([{mark}][0-9]*)?([eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, group in (".,", ",.")
}


@lru_cache(maxsize=4096)
def readings(text: str) -> Mapping[str, float]:
    """The text's value under each decimal mark that can explain it."""
    text = text.replace("\u2212", "-")
    if _PLAIN.fullmatch(text):
        return dict.fromkeys(_SPELLINGS, float(text))
    return {
        mark: float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def decimal_mark(values: Iterable[object]) -> str | None:
    """The mark that these cells prove, if they agree on one."""
    marks: set[str] = set()
    for text in {value for value in values if isinstance(value, str)}:
        # A decimal tag code looks like a number with twelve places, in any locale.
        if len(found := readings(text)) == 1 and not re.fullmatch(r"\d{3}\.\d{10,12}", text):
            marks.update(found)
    return marks.pop() if len(marks) == 1 else None
