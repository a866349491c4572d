"""What the name of a recording, or of its count file, says."""

import re
from datetime import datetime

_TIME = re.compile(r"(?<!\d)((?:19|20)\d\d)-(\d\d)-(\d\d)_(\d\d)(\d\d)(\d\d)(?!\d)")


def path_parts(path: str) -> list[str]:
    """Folders, then the file's own name. Paths come from Windows with either slash."""
    return re.split(r"[\\/]+", path)


def start_in_name(path: str) -> datetime | None:
    match = _TIME.search(path_parts(path)[-1])
    try:
        return datetime.strptime("".join(match.groups()), "%Y%m%d%H%M%S") if match else None
    except ValueError:
        return None


def reviewer_in_name(path: str) -> str:
    match = re.search(r"_ID_([^\W_]+)\.txt$", path, re.IGNORECASE)
    return match[1] if match else ""
