"""Keeps excused.toml, the files that are excused from the docstring and complexity rules.

The list only shrinks. `python -m tests.excused` fails if a file on it no longer needs its excuse,
or if the list has gained anything since it was first committed. `--shrink` drops what is mended.
"""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

from tests.support.paths import ROOT

LIST = ROOT / "excused.toml"
HEAD = """# Files that predate the docstring and complexity rules. Mend one, then run
# `python -m tests.excused --shrink`. Nothing may be added.
[lint.per-file-ignores]
"""


def excuses_in(text):
    files = tomllib.loads(text)["lint"]["per-file-ignores"]
    return {(file, rule) for file, rules in files.items() for rule in rules}


def offences():
    command = [sys.executable, "-m", "ruff", "check", "--output-format=json", "--exit-zero"]
    command += ["--config", "lint.per-file-ignores = {}", "."]
    found = json.loads(subprocess.check_output(command, cwd=ROOT))
    return {(Path(each["filename"]).relative_to(ROOT).as_posix(), each["code"]) for each in found}


def first_excuses():
    """Those of the list as it was first committed, or None in a copy with no history."""
    command = ["git", "log", "--diff-filter=A", "--format=%H", "--", LIST.name]
    commits = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.split()
    if not commits:
        return None
    show = ["git", "show", f"{commits[-1]}:{LIST.name}"]
    return excuses_in(subprocess.check_output(show, cwd=ROOT, text=True))


def write(excuses):
    lines = [
        f'"{file}" = {json.dumps(sorted(rule for own, rule in excuses if own == file))}\n'
        for file in sorted({file for file, _ in excuses})
    ]
    LIST.write_text(HEAD + "".join(lines))


def main():
    listed, needed, first = excuses_in(LIST.read_text()), offences(), first_excuses()
    if "--shrink" in sys.argv:
        write(listed & needed)
        return
    faults = [f"{file} no longer needs {rule}; run with --shrink" for file, rule in listed - needed]
    if first is not None:
        faults += [f"{file} may not be excused from {rule}" for file, rule in listed - first]
    if faults:
        sys.exit("\n".join(sorted(faults)))


if __name__ == "__main__":
    main()
