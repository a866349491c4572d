"""A table whose rows are worked out from a file's rows, as daily means are from readings."""

from collections.abc import Sequence

from firmware_bridge.errors import BadInput
from firmware_bridge.receipts import Receipt
from firmware_bridge.tables.body import Table, enter


class Condensed(Table):
    """Its own rows are all good. The receipt accounts for the rows that the file has."""

    format: str
    """What kind of file it was made from."""
    written: Sequence[Table]
    """The file's tables. Each of their `rows` is either used or has one of the `errors`."""
    errors: Sequence[BadInput]

    def account(self, receipt: Receipt) -> None:
        """Put the file's columns and rows on its receipt. The caller accounts for `errors`."""
        for table in self.written:
            enter(receipt, table)
        receipt.format = self.format
        receipt.rows_used = sum(len(table.rows) for table in self.written) - len(self.errors)
