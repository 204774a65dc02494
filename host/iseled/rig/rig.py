"""A rig whose boards are connected."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from ..board import connect
from ..errors import InputError, IseledError
from ..pixels import Colour, PixelArray, Pixels, as_colour, as_pixels
from .file import read_rig
from .layout import Layout
from .station import Station


class Rig:
    """One row of `pixels`. A chain of another length than expected shifts no other output."""

    def __init__(self, layout: Layout, stations: Sequence[Station]) -> None:
        self.layout = layout
        self.stations = stations
        self.pixels = layout.pixels
        for station in stations:
            station.attach(layout.spans_on(station.name))

    def _corrected(self, pixels: Pixels) -> PixelArray:
        frame = as_pixels(pixels)
        if len(frame) != self.pixels:
            raise InputError(f"the frame has {len(frame)} pixels; give the rig's {self.pixels}")
        return self.layout.correct(frame)

    def _on_every_board(self, action: Callable[[Station], None]) -> None:
        """One board's failure is raised only after the others have had their turn."""
        errors = []
        for station in self.stations:
            try:
                action(station)
            except IseledError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def show(self, pixels: Pixels, *, drop: bool = False) -> None:
        """Queues a frame. With `drop`, it replaces one that still waits, and never blocks."""
        frame = self._corrected(pixels)
        self._on_every_board(lambda station: station.show(frame, drop=drop))

    def fill(self, colour: Colour) -> None:
        self.show(self.layout.filled(as_colour(colour)))

    def flush(self) -> None:
        self._on_every_board(lambda station: station.board.flush())

    def check(self) -> list[str]:
        """Counts the chains again, revives those that lost power, and returns `differences`."""
        self._on_every_board(Station.check)
        return self.differences()

    def differences(self) -> list[str]:
        """A sentence for each chain that, when last counted, was not as expected."""
        return [found for station in self.stations for found in station.differences()]

    def supply_ma(self, pixels: Pixels, *, maximum: bool = False) -> float:
        """What `show(pixels)` would draw, by the datasheets' typical or maximum currents."""
        return self.layout.supply_ma(self._corrected(pixels), maximum=maximum)


@contextmanager
def open_rig(path: str | os.PathLike[str], **options: Any) -> Iterator[Rig]:
    """Connects to the boards of a rig file, and logs a warning for each difference from it.

    `options` are those of `connect`, and count where the file is silent. Leaving flushes.
    """
    layout = read_rig(path)
    with ExitStack() as stack:
        stations = []
        for name, address in layout.boards.items():
            stated = {key: value for key, value in vars(address).items() if value is not None}
            stations.append(
                stack.enter_context(Station(name, partial(connect, **options | stated)))
            )
        rig = Rig(layout, stations)
        for difference in rig.differences():
            logging.getLogger("iseled").warning("%s: %s", os.fspath(path), difference)
        yield rig
