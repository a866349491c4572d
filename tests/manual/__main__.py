"""`python -m tests.manual`, or `make docs`, writes the generated pages of the manual."""

from tests.manual.pages import PAGES
from tests.support.paths import ROOT

if __name__ == "__main__":
    for name, page in PAGES.items():
        (ROOT / name).write_text(page(), encoding="utf-8", newline="\n")
        print(name)
