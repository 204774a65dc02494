"""Finds the moment at which counting a chain disturbs its frames least."""

import math
from collections.abc import Collection

from .chain_output import ChainOutput
from .output import Output, Task

# For the upload of the frame before the check, and the USB's latency after it.
_SPARE_SECONDS = 0.02


class Checks:
    """A check goes where it fits between two frames. Else it goes right behind one, and alone.

    Chains that were checked together would all need the link at once, to catch up.
    """

    def __init__(self) -> None:
        self.waiting: list[tuple[ChainOutput, Task[int]]] = []
        self._next_squeeze_at = 0.0

    def take_one(
        self, now: float, just_painted: Collection[Output]
    ) -> tuple[ChainOutput, Task[int]] | None:
        """A check whose moment has come."""
        for place, (chain, _) in enumerate(self.waiting):
            # Its frames would wait with it for a receiver that another chain has.
            if chain.tasks or chain.unpainted or chain.lanes.receiver_is_wanted(chain.lane):
                continue
            ends_at = max(now, chain.busy_until) + chain.timing.read_seconds(chain.leds or 1)
            free_until = chain.frame.free_until(now)
            if free_until == math.inf:
                fits = chain.lane.backlog == chain.refresh_backlog
            else:
                fits = ends_at + _SPARE_SECONDS <= free_until
            if not fits and chain in just_painted and now >= self._next_squeeze_at:
                fits, self._next_squeeze_at = True, ends_at
            if fits:
                return self.waiting.pop(place)
        return None
