"""The error for what a user can put right, outside any input file."""

import errno

_ADVICE: dict[int | None, str] = {
    errno.EACCES: "Choose a place that this account may use, or run the command with sudo.",
    errno.ENOSPC: "Free some room on that disk.",
    errno.EROFS: "Choose another disk, or unlock that one.",
}


class UserError(Exception):
    """Something outside any input file that the user can put right, such as a port in use."""


def plainly(error: Exception) -> str:
    """An error for people: the system's own comes without its number, and with what to do.

    >>> plainly(OSError(errno.ENOENT, "No such file or directory", "a.csv"))
    'a.csv: No such file or directory.'
    """
    if not (isinstance(error, OSError) and error.strerror):
        return str(error)
    file = error.filename2 or error.filename
    return f"{f'{file}: ' if file else ''}{error.strerror}. {_ADVICE.get(error.errno, '')}".strip()
