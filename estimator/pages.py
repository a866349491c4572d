"""HTML for the status page and the summary. Everything put into it is escaped."""

import jinja2

from estimator.methods.result import CV_STANDARD


def figure(value: float, kind: str = "") -> str:
    return f"{value:.1%}" if kind == "efficiency" else f"{value:,.0f}"


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("estimator"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters["figure"] = figure
_templates.globals["CV_STANDARD"] = CV_STANDARD


def render(template: str, **values: object) -> str:
    return _templates.get_template(template).render(values)
