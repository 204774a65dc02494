"""What every reader of a capture format delivers."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Times = NDArray[np.float64]

LOW, HIGH, UNKNOWN, NOT_A_LEVEL = range(4)

MIN_SAMPLE_RATE = 12e6
RECORD_FASTER = f"record at {MIN_SAMPLE_RATE / 1e6:g} MS/s or more"

#: The level that each character stands for. An undriven line is pulled up.
LEVELS = np.full(256, NOT_A_LEVEL, np.uint8)
LEVELS[list(b"0lL")] = LOW
LEVELS[list(b"1hHzZ")] = HIGH
LEVELS[list(b"xXuUwW-")] = UNKNOWN


class Changes(NamedTuple):
    """The times, in ns, from which a signal has each level. A level may repeat."""

    times: Times
    levels: Bytes


@dataclass(frozen=True)
class Block:
    """A stretch of a capture, with the changes of signals by their index."""

    end_ns: float
    changes: dict[int, Changes]


class Capture(Protocol):
    path: str
    #: The names of each signal. A VCD can give one wire several.
    signals: Sequence[Sequence[str]]
    #: In samples a second, if the file states it.
    sample_rate: float | None

    def blocks(self, wanted: Collection[int]) -> Iterator[Block]:
        """Reads from the start. The caller may shrink `wanted` between blocks."""


def changed_rows(samples: Bytes) -> Indices:
    """The first sample, and each that differs from the one before."""
    return np.concatenate(([0], np.flatnonzero(samples[1:] != samples[:-1]) + 1))


def sample_times(samples: Indices, rate: float) -> Times:
    return samples.astype(np.float64) * (1e9 / rate)


def parse_rate(text: str) -> float | None:
    """The rate at the start of `text`, such as '12.5 MHz' or '24000000'."""
    match = re.match(r"\s*(\d+(?:[.,]\d+)?)\s*([kmg]?)", text.lower())
    if match is None:
        return None
    return float(match[1].replace(",", ".")) * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[match[2]]
