"""The ledger: the one rule for which of the rows that were handed in count.

It is pure. Every version of every sonar sheet, office table and typed count goes in, with staff's
decisions. Out come the rows that stand, the rows that gave way and why, and the open questions.
`sheets.reconcile_sheets` and `tables.reconcile_tables` are the two ways in, and both do this:

1. `versions` follows each file from one version to the next.
2. `overlaps` settles the rows that two files both have.
   For sonar sheets, `strata` and `sides` go before it, and `twins` after.
3. `book` records what was done. Whatever had to be assumed becomes one of the `questions`.

For reads of tags, `downloads` judges whether a source fits its reader. `states` has the states of
every kind of source, and `decisions` has what staff can decide.
"""
