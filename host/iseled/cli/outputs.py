"""Until cli/sources.py takes `Number` from its new place."""

from .options import Number as Number
