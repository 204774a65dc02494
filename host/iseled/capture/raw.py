"""The line bits of a recording, read without the code table, so that they can test it."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..protocol import line
from .bursts import take_bursts
from .edges import Edges
from .source import Changes


class RawFrame(NamedTuple):
    #: The times of its edges in ns, a falling one first.
    edges: list[float]
    #: 0 if it does not start with a frame sync; it then has no bits.
    bit_ns: float
    sync_bits: int
    #: From after the frame sync to the last zero.
    bits: str
    #: The idle line was seen before it and after it.
    whole: bool


def raw_frames(changes: Iterable[tuple[float, int | None]], end_ns: float) -> Iterator[RawFrame]:
    """`changes` gives each time in ns with the level from then on, which is None in a gap."""
    runs = [list(run) for _, run in groupby(changes, lambda change: change[1] is None)]
    for run, stop_ns in zip(runs, [run[0][0] for run in runs[1:]] + [end_ns], strict=False):
        if run[0][1] is None:
            continue
        times, levels = zip(*run, strict=True)
        edges = Edges()
        edges.add(Changes(np.array(times, np.float64), np.array(levels, np.uint8)))
        for burst in take_bursts(edges, stop_ns):
            idle_ns = (len(line.END_OF_FRAME) - 0.7) * (burst.bit_ns or line.LED_BIT_NS[1])
            whole = times[0] < burst.edges[0] and burst.edges[-1] + idle_ns <= stop_ns
            yield RawFrame(
                burst.edges.tolist(), burst.bit_ns, burst.sync_bits, burst.bits, bool(whole)
            )
