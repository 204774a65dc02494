"""What a chain should show, and what it was last told to."""

import numpy as np

from . import line
from .pixels import PixelArray


class Picture:
    """An LED's colour may be unknown, as when another program lit it. It is then left alone."""

    def __init__(self) -> None:
        # Red, green, blue and whether they are known: one word to compare.
        self._wanted = np.zeros((line.MAX_LEDS, 4), np.uint8)
        self._words = self._wanted.view(np.uint32)[:, 0]
        self._shown = np.zeros_like(self._words)

    def put(self, first: int, pixels: PixelArray) -> None:
        part = self._wanted[first : first + len(pixels)]
        part[:, :3] = pixels
        part[:, 3] = 1

    def distrust(self) -> None:
        """The LEDs may have lost their colours, so all known ones are to be sent again."""
        self._shown[:] = 0

    def forget(self, leds: slice = slice(None)) -> None:
        """Something else has set these LEDs, which is not to be undone."""
        self._words[leds] = self._shown[leds] = 0

    def take_changes(self, leds: int) -> list[tuple[int, bytes]]:
        """The runs of changed LEDs, each as its first address and its colours."""
        words, shown = self._words[:leds], self._shown[:leds]
        changed = words != shown
        count = np.count_nonzero(changed)
        shown[:] = words
        if count > 1 and words[0] == words[-1] and (words == words[0]).all():
            return [(line.BROADCAST, self._wanted[0, :3].tobytes())]
        if count == leds:
            bounds = [0, leds]
        else:
            bounds = np.flatnonzero(np.diff(changed, prepend=False, append=False)).tolist()
        return [
            (first + 1, self._wanted[first:end, :3].tobytes())
            for first, end in zip(bounds[::2], bounds[1::2], strict=True)
        ]
