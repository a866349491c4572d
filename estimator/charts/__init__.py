"""Charts as inline SVG, each with the table that it draws."""

from estimator.charts.drawing import Chart
from estimator.charts.run import EarlierSeason
from estimator.charts.station import series_chart, uptime_chart
from estimator.charts.study import charts_of

__all__ = ["Chart", "EarlierSeason", "charts_of", "series_chart", "uptime_chart"]
