"""One call of `show`, and the forecast of the next."""

import math
from dataclasses import dataclass

# Frames closer together than this are a burst, which says nothing about the next.
_SHORTEST_INTERVAL = 1e-3
# How much sooner than forecast a frame may come, and how much later before the stream has ended.
_EARLY_SECONDS = 1e-3
_LATE_SECONDS = 0.02


@dataclass(eq=False, slots=True)
class Frame:
    """The outputs that share one are painted together."""

    #: Whether a newer frame is to replace it while it waits.
    droppable: bool = False
    shown_at: float = -math.inf
    #: The time since the frame before it, and the forecast of the time until the next.
    interval: float = math.inf
    next_interval: float = math.inf
    #: When the longest of its outputs should have sent it, or while it waits the one before.
    ends_at: float = 0.0

    def successor(self, now: float, *, droppable: bool) -> "Frame":
        """The shorter of two intervals is taken, since a late frame is followed by an early one."""
        interval = now - self.shown_at
        return Frame(droppable, now, interval, min(interval, self.interval), self.ends_at)

    def free_until(self, now: float) -> float:
        """Until when other work delays no frame that is expected. Infinite if none is."""
        interval = self.next_interval
        expected_at = self.shown_at + interval
        if not _SHORTEST_INTERVAL <= interval < math.inf or now > expected_at + _LATE_SECONDS:
            return math.inf
        return max(self.ends_at, expected_at - min(_EARLY_SECONDS, interval / 4))
