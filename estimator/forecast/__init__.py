"""Preseason forecasts of a run, each with an interval and a record of past performance."""
