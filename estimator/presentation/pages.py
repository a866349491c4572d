"""HTML for the dashboard and the summary. Everything put into it is escaped."""

import jinja2

from estimator.presentation.figures import ago, change, figure, interval, local, precision
from estimator.presentation.projections import sentences
from estimator.presentation.terms import explained
from fishway import clock

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("estimator.presentation"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(figure=figure, change=change, local=local, duration=clock.in_words)
_templates.filters.update(ago=ago, explained=explained)
_templates.globals.update(interval=interval, in_words=precision, sentences=sentences)


def render(template: str, **values: object) -> str:
    return _templates.get_template(template).render(values)
