"""The rules of docs/architecture.md that import-linter cannot see."""

import ast
import re
from functools import cache

from estimator.studies.registry import Studies
from tests.support.paths import ROOT

PACKAGES = ("estimator", "station", "fishway", "firmware_bridge")
FILES = [
    path.relative_to(ROOT).as_posix() for top in PACKAGES for path in (ROOT / top).rglob("*.py")
]
SQL = re.compile(r"\s*(SELECT|INSERT|UPDATE|DELETE|CREATE|PRAGMA|WITH|VACUUM|BEGIN)\s")


@cache
def nodes(name):
    tree = ast.parse((ROOT / name).read_text(encoding="utf-8"))
    return [node for node in ast.walk(tree) if isinstance(node, ast.Constant | ast.Call)]


def files_with(wanted):
    return {
        name
        for name in FILES
        for node in nodes(name)
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and wanted(node.value)
    }


def test_sql_is_only_in_the_log_the_store_and_their_plumbing():
    folders = {name.rpartition("/")[0] for name in files_with(SQL.match)}
    assert folders == {"station/log", "estimator/store", "fishway/storage"}


def test_nothing_that_shows_a_study_asks_what_kind_it_is():
    kinds = Studies.kinds()
    words = {*kinds, *(kind.kind for kind in kinds.values())} - {"sonar"}
    owners = {name.split("/study.py")[0] for name in FILES if name.endswith("/study.py")}
    owners = tuple(f"{owner}/" for owner in owners if owner.startswith("estimator/studies"))
    others = {name for name in files_with(words.__contains__) if not name.startswith(owners)}
    assert others == {"estimator/methods/__init__.py"}, "it exports a function of a kind's name"
    templates = (ROOT / "estimator/presentation/templates").rglob("*.*")
    asks = re.compile(r"(outcome|study)\.kind")
    assert [path.name for path in templates if asks.search(path.read_text("utf-8"))] == []


_LEVELS = {"note": "note", "attention": "attention", "graded": "graded"}
_LEVELS |= {"doubt": "attention", "ask": "attention"}


def asked_by_the_ledger():
    files = [*(ROOT / "estimator/ledger").glob("*.py"), ROOT / "estimator/store/source.py"]
    lines = re.findall(r"\bcode\b.*", "".join(path.read_text("utf-8") for path in files))
    return set(re.findall(r'"([a-z]+_[a-z_]+)"', " ".join(lines)))


def test_the_manual_lists_every_finding_with_its_level():
    made = {
        (node.args[0].value, level)
        for name in FILES
        for node in nodes(name)
        if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant)
        if (level := _LEVELS.get(ast.unparse(node.func).split(".")[-1]))
    }
    # One that is made at both levels is a note until it matters.
    both = {code for code, level in made if level != "note"} & {
        c for c, at in made if at != "attention"
    }
    made = {
        (code, "graded" if code in both - {"other", "few_tags"} else level) for code, level in made
    }
    page = (ROOT / "docs/reference/findings.md").read_text(encoding="utf-8")
    cells = "".join(re.findall(r"(?m)^\| ([^|]*)", page))
    listed = {
        (code, "note" if italic else "graded" if dagger else "attention")
        for italic, code, dagger in re.findall(r"(\*?)`(\w+)`(†?)", cells)
    }
    assert made - listed == {("other", "note"), ("few_tags", "note")}
    # These take their code or their level from what they are about.
    varying = {"more_findings", "fish_offshore", "far_fish_scarce", *asked_by_the_ledger()}
    varying |= {
        f"source_{state}"
        for state in ("closed", "silent", "garbage", "standby", "menu", "clockless")
    }
    assert {code for code, _ in listed - made} == varying


def test_the_manual_names_every_folder():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    folders = {name.split("/")[1] for name in FILES if name.count("/") > 1}
    assert {folder for folder in folders if f"{folder}/" not in page} == set()
    page += (ROOT / "docs/contributing.md").read_text(encoding="utf-8")
    named = re.findall(
        r"`((?:estimator|station|fishway|firmware_bridge|tests)/[\w/.]*(?:/|\.py))`", page
    )
    assert [path for path in named if not (ROOT / path).exists()] == []
