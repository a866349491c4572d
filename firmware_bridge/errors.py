"""The one error for input that a person has to fix."""


class BadInput(ValueError):
    """A file that cannot be used. The message names the file, the row if any, and the cause."""

    def __init__(self, file: str, cause: str, *, row: int | None = None) -> None:
        super().__init__(f"{file}: {cause}" if row is None else f"{file}, row {row}: {cause}")
        self.file = file
        self.cause = cause
        self.row = row
