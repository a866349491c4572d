"""The tables in which alerts keep their state."""

TABLES = ""
