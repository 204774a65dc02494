"""What a chain should show, and what it was last told to."""

import numpy as np

from ..pixels import PixelArray
from ..protocol import line


class Framebuffer:
    """An LED's colour may be unknown, as when another program lit it. It is then left alone."""

    def __init__(self) -> None:
        self._wanted = bytearray(3 * line.MAX_LEDS)
        self._shown = bytearray(3 * line.MAX_LEDS)
        # One byte for each LED: whether it has a wanted colour, and whether `_shown` holds for it.
        self._known = bytearray(line.MAX_LEDS)
        self._trusted = bytearray(line.MAX_LEDS)

    def put(self, first: int, pixels: PixelArray) -> None:
        end = first + len(pixels)
        self._wanted[3 * first : 3 * end] = pixels.tobytes()
        self._known[first:end] = b"\1" * len(pixels)

    def distrust(self) -> None:
        """The LEDs may have lost their colours, so all known ones are to be sent again."""
        self._trusted = bytearray(line.MAX_LEDS)

    def forget(self, leds: slice = slice(None)) -> None:
        """Something else has set these LEDs, which is not to be undone."""
        self._known[leds] = self._trusted[leds] = bytes(len(self._known[leds]))

    def take_changes(self, leds: int) -> list[tuple[int, bytes]]:
        """The runs of changed LEDs, each as its first address and its colours."""
        wanted, known = bytes(self._wanted[: 3 * leds]), self._known[:leds]
        bounds = self._bounds_of_changes(wanted, known)
        self._shown[: 3 * leds], self._trusted[:leds] = wanted, known
        runs = [(first + 1, wanted[3 * first : 3 * end]) for first, end in bounds]
        several = len(runs) > 1 or (runs and len(runs[0][1]) > 3)
        if several and wanted == wanted[:3] * leds and 0 not in known:
            return [(line.BROADCAST, wanted[:3])]
        return runs

    def _bounds_of_changes(self, wanted: bytes, known: bytearray) -> list[tuple[int, int]]:
        leds = len(known)
        difference = int.from_bytes(wanted) ^ int.from_bytes(self._shown[: 3 * leds])
        differing = difference.to_bytes(3 * leds)
        # In video every LED changes, and this test is far cheaper than the one below.
        if b"\0\0\0" not in differing and 0 not in known:
            return [(0, leds)]
        changed = np.frombuffer(differing, np.uint8).reshape(leds, 3).any(axis=1)
        changed |= ~np.frombuffer(self._trusted, np.bool_, leds)
        changed &= np.frombuffer(known, np.bool_)
        edges = np.flatnonzero(np.diff(changed, prepend=False, append=False)).tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))
