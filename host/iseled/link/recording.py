"""Turns the codes of the board's recorder back into the edges of a line."""

from .format import BLOCK_CYCLES, STRIDE_CYCLES, Recorded

#: The clock cycle since the start, and the level from then on. None stands for a gap.
Change = tuple[int, bool | None]


class Recording:
    """`cycle` is how far it has got. The first change is the level at cycle 0."""

    def __init__(self) -> None:
        self.cycle = 0
        self.ended = False
        self._level: bool | None = None
        self._changes: list[Change] = []
        self._started = False

    def take(self) -> list[Change]:
        """The changes since the last call."""
        changes, self._changes = self._changes, []
        return changes

    def feed(self, codes: bytes) -> None:
        for code in codes:
            if code < Recorded.STRIDES:
                self.cycle += code + 1
                self._change(self.cycle, not self._level)
            elif code < Recorded.LOW:
                self.cycle += (code - Recorded.STRIDES) * STRIDE_CYCLES or BLOCK_CYCLES
            elif code == Recorded.GAP:
                if self._level is not None:
                    self._change(self.cycle + 1, None)
                self.cycle += BLOCK_CYCLES
            elif code == Recorded.END:
                # Those of the recording before may lead this one.
                self.ended = self._started
            else:
                self._started = True
                self._change(self.cycle, code == Recorded.HIGH)

    def _change(self, cycle: int, level: bool | None) -> None:
        self._level = level
        self._changes.append((cycle, level))
