"""Writes the LEDs again and again, since they do not say when a command was lost."""

import math
from numbers import Real

from ..errors import InputError


def as_period(seconds: float) -> float:
    if not (isinstance(seconds, Real) and 0 <= seconds < math.inf):
        raise InputError(f"the refresh is {seconds!r}; give its period in seconds, or 0 for none")
    return float(seconds)
