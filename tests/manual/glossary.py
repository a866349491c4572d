"""The glossary, from the terms that the dashboard explains."""

from estimator.presentation.terms import TERMS
from tests.manual.markdown import GENERATED, table


def page() -> str:
    rows = ((term.name, term.meaning) for term in TERMS)
    return f"{GENERATED}\n\n# Glossary\n\n{table(('Term', 'Meaning'), rows)}\n"
