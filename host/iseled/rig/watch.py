"""Keeps a rig lit while boards and chains come and go."""

import itertools
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass

from ..errors import IseledError, LinkError
from ..pixels import Pixels
from .rig import Rig
from .station import Station

CHECK_SECONDS = 3.0
# Rarely, since the chain blinks.
CHECKS_PER_RESTART = 10
RECONNECT_SECONDS = 0.5


@dataclass(frozen=True)
class Health:
    boards_missing: int
    #: Since each board last connected.
    errors: int
    dropped_frames: int


class Watch:
    """A thread for each board checks its chains, and connects again when it is lost."""

    def __init__(self, rig: Rig, report: Callable[[str], None]) -> None:
        self._rig = rig
        self._report = report
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._keep, args=(station,), daemon=True)
            for station in rig.stations
        ]

    def __enter__(self) -> "Watch":
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()
        for station in self._rig.stations:
            try:
                station.board.flush()
            except LinkError:
                station.drop()

    def show(self, pixels: Pixels) -> None:
        # The threads report what has failed, and paint this frame once it is mended.
        with suppress(IseledError):
            self._rig.show(pixels, drop=True)

    def health(self) -> Health:
        missing = errors = dropped = 0
        for station in self._rig.stations:
            try:
                counters = station.board.counters()
            except LinkError:
                missing += 1
                continue
            errors += sum(astuple(counters.link))
            errors += sum(sum(astuple(chain)) - chain.dropped_frames for chain in counters.chains)
            dropped = max([dropped, *(chain.dropped_frames for chain in counters.chains)])
        return Health(missing, errors, dropped)

    def _keep(self, station: Station) -> None:
        known = station.differences()
        checks = itertools.count(1)
        while not self._stop.wait(CHECK_SECONDS):
            try:
                station.check()
                if next(checks) % CHECKS_PER_RESTART == 0:
                    station.restart_short_chains()
                differences = station.differences()
            except LinkError as error:
                self._report(f"{station} is lost, and will be taken up when it is back ({error})")
                self._reconnect(station)
                continue
            if differences != known:
                for sentence in differences or [f"the chains of {station} are as expected again"]:
                    self._report(sentence)
                known = differences

    def _reconnect(self, station: Station) -> None:
        reasons = set()
        station.drop()
        while not self._stop.wait(RECONNECT_SECONDS):
            try:
                station.reopen()
            except IseledError as error:
                station.drop()
                if str(error) not in reasons:
                    reasons.add(str(error))
                    self._report(f"still waiting for {station}: {error}")
            else:
                self._report(f"{station} is back")
                return
