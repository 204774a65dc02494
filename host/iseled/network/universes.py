"""What sACN and Art-Net share: DMX universes, laid end to end over the rig."""

from ..errors import InputError
from .canvas import BadPacket, Canvas

DMX_CHANNELS = 512
# 170 whole pixels.
DEFAULT_SIZE = 510

# After this long a silent sender is taken to be gone, as E1.31 has it.
SENDER_TIMEOUT_SECONDS = 2.5


def steps_behind(sequence: int, latest: int) -> int | None:
    """How far a packet is behind the latest, or None if it is newer. Far behind is a restart."""
    behind = (latest - sequence) % 256
    return behind if behind < 20 else None


class Universes:
    def __init__(self, canvas: Canvas, *, first: int, highest: int, size: int, flag: str) -> None:
        self._canvas = canvas
        self._size = size
        self._flag = flag
        self.numbers = range(first, first - (-canvas.channels // size))
        if self.numbers[-1] > highest:
            raise InputError(f"the rig needs {self}, but the last is {highest}; lower {flag}")

    def __str__(self) -> str:
        first, last = self.numbers[0], self.numbers[-1]
        return f"universe {first}" if first == last else f"universes {first} to {last}"

    def describe(self) -> str:
        return f"{self} with {self._size} channels"

    def require(self, universe: int) -> None:
        if universe not in self.numbers:
            raise BadPacket(
                "outside",
                f"universe {universe} is outside the rig's {self}; "
                f"correct the sender, or set {self._flag}",
            )

    def write(self, universe: int, values: bytes, *, now: float, hold_until: float) -> None:
        start = self.numbers.index(universe) * self._size
        self._canvas.write(start, values[: self._size], now=now, hold_until=hold_until)
        if universe != self.numbers[-1] and any(values[self._size :]):
            raise BadPacket(
                "size",
                f"channels 511 and 512 of universe {universe} carry data, which is ignored; "
                "if colours are wrong from pixel 171 on, set --universe-size 512",
            )
