"""Writes the LEDs again and again, since they do not say when a command was lost.

It goes in short slices, wherever the forecast has both the line and the link free of frames.
"""

import math
from collections.abc import Sequence
from functools import partial
from numbers import Real

from ..errors import InputError
from ..link.lanes import Lanes
from .output import Output
from .painter import PACKET_OVERHEAD, Painter

# In shares of the period: the age at which an LED is due, which leaves time to find it a slice,
# and the age from which it goes along with those that are.
_DUE, _NEARLY_DUE = 0.75, 0.5
# No slice ends later than this from now, so a frame that nobody expected waits no longer.
_HORIZON_SECONDS = 3e-3
# How often to look for room while an LED is due.
_LOOK_SECONDS = 1e-3
_TASK_LOOK_SECONDS = 5e-3
# About 20 ms of a chain. It binds only on a board that is slower than the forecast.
_MOST_BACKLOG = 1000
# One LED, with the two operations before it.
_SMALLEST_SLICE = 7


def as_period(seconds: float) -> float:
    if not (isinstance(seconds, Real) and 0 <= seconds < math.inf):
        raise InputError(f"the refresh is {seconds!r}; give its period in seconds, or 0 for none")
    return float(seconds)


class Refresher:
    def __init__(self, outputs: Sequence[Output], lanes: Lanes, painter: Painter) -> None:
        self._outputs = outputs
        self._lanes = lanes
        self._painter = painter
        self.set_period(0)

    def set_period(self, seconds: float) -> None:
        self.period = as_period(seconds)
        #: When `run` has something to do, at the soonest.
        self.wake_at = 0.0 if self.period else math.inf
        self._due_at = dict.fromkeys(self._outputs, self.wake_at)
        # The `paintings` of an output that was found overdue. It stays so until the next.
        self._overdue: dict[Output, int | None] = {}

    def run(self, now: float) -> None:
        if self._painter.link_busy_until <= now + _LOOK_SECONDS:
            due = [output for output in self._outputs if self._is_due(output, now)]
            link_free_until = min(output.frame.free_until(now) for output in self._outputs)
            link_free_until = min(link_free_until, now + _HORIZON_SECONDS)
            for output in sorted(due, key=self._due_at.__getitem__):
                size = min(self._line_room(output, now), self._link_room(link_free_until, now))
                if size >= _SMALLEST_SLICE and output.refresh_backlog <= _MOST_BACKLOG:
                    self._rewrite(output, size, now)
        link_free_at = self._painter.link_busy_until - _LOOK_SECONDS
        self.wake_at = max(min(self._due_at.values()), link_free_at, now + _LOOK_SECONDS)

    def _is_due(self, output: Output, now: float) -> bool:
        if self._due_at[output] > now:
            return False
        if not output.has_leds:
            self._update(output, now)
        elif output.tasks:  # replies may be on the line
            self._due_at[output] = now + _TASK_LOOK_SECONDS
        elif self._overdue.get(output) != output.paintings:
            self._update(output, now)
        return self._due_at[output] < now

    def _update(self, output: Output, now: float) -> None:
        self._due_at[output] = output.oldest_write(now) + _DUE * self.period
        self._overdue[output] = output.paintings if self._due_at[output] < now else None

    def _rewrite(self, output: Output, size: int, now: float) -> None:
        limit, written_before = self._painter.batch_limit(1), now - _NEARLY_DUE * self.period
        for batch in output.rewrite(limit, now, size=size, written_before=written_before):
            batch.on_done = partial(self._note_done, output, batch.size)
            self._lanes.put(output.lane, batch)
            output.refresh_backlog += batch.size
            output.busy_until = max(output.busy_until, now) + batch.size * output.seconds_per_byte
            self._painter.occupy_link(batch.size + PACKET_OVERHEAD, now)
        self._update(output, now)

    @staticmethod
    def _note_done(output: Output, size: int) -> None:
        output.refresh_backlog -= size

    def _link_room(self, free_until: float, now: float) -> int:
        seconds = free_until - max(now, self._painter.link_busy_until)
        return int(seconds / self._painter.link_seconds_per_byte) - PACKET_OVERHEAD

    @staticmethod
    def _line_room(output: Output, now: float) -> int:
        """A short output also has the time in which a longer one finishes their common frame."""
        free_from, free_until = max(now, output.busy_until), output.frame.ends_at
        if free_from <= now + _LOOK_SECONDS:
            free_until = max(free_until, min(output.frame.free_until(now), now + _HORIZON_SECONDS))
        return int(min(free_until - free_from, _HORIZON_SECONDS) / output.seconds_per_byte)
