"""The files of the Water Survey of Canada and USGS, as a table of daily means.

`headers` finds their tables, `readings` reads each row, and `means` averages each day.
"""
