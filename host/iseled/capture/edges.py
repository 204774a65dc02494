"""Turns a signal's levels into clean edges."""

import numpy as np

from .source import HIGH, LOW, MIN_SAMPLE_RATE, UNKNOWN, Changes, Times

#: Shorter pulses are ringing. A fast one bit that rises late is still longer.
GLITCH_NS = 50
_GRID_EDGES = 4000


class Edges:
    """The edges not yet taken, which fall and rise in turn."""

    def __init__(self) -> None:
        self.times: Times = np.empty(0)
        #: Where among them pulses were left out, and where the level was unknown.
        self.glitches: Times = np.empty(0)
        self.unknowns: Times = np.empty(0)
        #: The time of the first known level.
        self.start_ns: float | None = None
        self.count = 0
        self.glitch_count = 0
        self._earliest: Times = np.empty(0)

    def rests_through(self, changes: Changes) -> bool:
        """Whether `changes` only repeats the present level, as an unused channel's do."""
        level = LOW if len(self.times) % 2 else HIGH
        return self.start_ns is not None and changes.levels.tobytes() == bytes([level])

    def add(self, changes: Changes) -> None:
        times, levels = changes
        if self.start_ns is None:
            known = np.flatnonzero(levels != UNKNOWN)
            if not len(known):
                return
            times, levels = times[known[0] :], levels[known[0] :]
            self.start_ns = float(times[0])
        self.unknowns = np.append(self.unknowns, times[levels == UNKNOWN])
        new = times[np.diff(levels == LOW, prepend=len(self.times) % 2 == 1)]
        self.count += len(new)
        room = _GRID_EDGES - len(self._earliest)
        self._earliest = np.append(self._earliest, new[:room])
        self.times = self._without_glitches(np.append(self.times, new))

    def drop(self, pulses: int) -> None:
        """Forgets the first low pulses."""
        self.times = self.times[2 * pulses :]
        kept_from = self.times[0] if len(self.times) else np.inf
        self.glitches = self.glitches[self.glitches >= kept_from]
        self.unknowns = self.unknowns[self.unknowns >= kept_from]

    def coarse_grid_ns(self) -> float | None:
        """The step that all early edges keep to, if it is too coarse for a sample period."""
        gaps = np.diff(self._earliest[1:])
        gaps = np.unique(gaps[gaps > 0])
        if len(self._earliest) < 10 or not len(gaps):
            return None
        steps = np.diff(gaps, prepend=0)
        step = float(steps[steps > 3].min(initial=np.inf))  # times are rounded to 1 ns or finer
        multiples = gaps[gaps < 20 * step] / step
        whole = np.rint(multiples)
        on_grid = len(set(whole)) > 1 and (abs(multiples - whole) < 0.2).all()
        return step if on_grid and step > 1.05e9 / MIN_SAMPLE_RATE else None

    def _without_glitches(self, times: Times) -> Times:
        gaps = np.diff(times)
        if not (gaps < GLITCH_NS).any():
            return times
        # A simulator may change a wire twice at one time, which is no pulse.
        glitches = times[:-1][(gaps < GLITCH_NS) & (gaps > 0)]
        self.glitches = np.sort(np.append(self.glitches, glitches))
        self.glitch_count += len(glitches)
        # A cluster of edges counts as its first one if it changes the level.
        firsts = np.flatnonzero(np.append(True, gaps >= GLITCH_NS))
        return np.asarray(times[firsts[np.diff(firsts, append=len(times)) % 2 == 1]])
