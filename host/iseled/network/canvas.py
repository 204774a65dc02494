"""The rig's channels as packets fill them in, and the moment when they become a frame."""

import math
from typing import Protocol

# How long data without a push or sync waits for the rest of its frame.
GATHER_SECONDS = 0.01

#: A sender's host and port.
Sender = tuple[str, int]


class BadPacket(Exception):
    """All or part of a packet cannot be used. `kind` is the same for all packets like it."""

    def __init__(self, kind: str, sentence: str) -> None:
        super().__init__(sentence)
        self.kind = kind


class Receiver(Protocol):
    name: str

    def describe(self) -> str:
        """Which of the protocol's addresses reach the rig."""

    def receive(self, packet: bytes, sender: Sender, now: float) -> None:
        """Applies a packet to the canvas, or raises `BadPacket`."""


class Canvas:
    def __init__(self, pixels: int) -> None:
        self.channels = 3 * pixels
        self.frames = 0
        self.stale_frames = 0
        #: When what is written so far becomes a frame by itself.
        self.due = math.inf
        self._values = bytearray(self.channels)
        self._written = False
        self._frame: bytes | None = None

    def write(self, start: int, values: bytes, *, now: float, hold_until: float = -math.inf) -> int:
        """Returns how many values fell inside the rig. Until `hold_until` they await `present`."""
        first, end = max(start, 0), min(start + len(values), self.channels)
        if first >= end:
            return 0
        self._values[first:end] = values[first - start : end - start]
        self._written = True
        if hold_until > now:
            self.due = min(self.due, hold_until)
        elif end == self.channels:
            self.present()
        else:
            self.due = min(self.due, now + GATHER_SECONDS)
        return end - first

    def present(self) -> None:
        """Makes a frame, which replaces one that was not yet taken."""
        if self._written:
            self.frames += 1
            self.stale_frames += self._frame is not None
            self._frame = bytes(self._values)
        self._written, self.due = False, math.inf

    def take(self, now: float) -> bytes | None:
        if now >= self.due:
            self.present()
        frame, self._frame = self._frame, None
        return frame
