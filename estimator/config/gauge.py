"""The setting that names a study's river gauge."""

from fishway.config import Section


class Gauged(Section):
    """A study that uses its river's flow."""
