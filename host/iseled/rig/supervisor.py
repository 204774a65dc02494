"""Keeps a rig lit while boards and chains come and go."""

import itertools
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass

from ..errors import IseledError, LinkError
from ..pixels import Pixels
from .connection import Connection
from .rig import Rig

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


class Supervisor:
    """A thread for each board checks its chains, and connects again when it is lost."""

    def __init__(self, rig: Rig, report: Callable[[str], None]) -> None:
        self._rig = rig
        self._report = report
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._keep, args=(connection,), daemon=True)
            for connection in rig.connections
        ]

    def __enter__(self) -> "Supervisor":
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()
        for connection in self._rig.connections:
            try:
                connection.board.flush()
            except LinkError:
                connection.drop()

    def show(self, pixels: Pixels) -> None:
        # The threads report what has failed, and paint this frame once it is mended.
        with suppress(IseledError):
            self._rig.show(pixels, drop=True)

    def health(self) -> Health:
        missing = errors = dropped = 0
        for connection in self._rig.connections:
            try:
                counters = connection.board.counters()
            except LinkError:
                missing += 1
                continue
            errors += sum(astuple(counters.link))
            errors += sum(sum(astuple(chain)) - chain.dropped_frames for chain in counters.chains)
            dropped = max([dropped, *(chain.dropped_frames for chain in counters.chains)])
        return Health(missing, errors, dropped)

    def _keep(self, connection: Connection) -> None:
        known = connection.differences()
        checks = itertools.count(1)
        while not self._stop.wait(CHECK_SECONDS):
            try:
                connection.check()
                if next(checks) % CHECKS_PER_RESTART == 0:
                    connection.restart_short_chains()
                differences = connection.differences()
            except LinkError as error:
                self._report(
                    f"{connection} is lost, and will be taken up when it is back ({error})"
                )
                self._reconnect(connection)
                continue
            if differences != known:
                for sentence in differences or [
                    f"the chains of {connection} are as expected again"
                ]:
                    self._report(sentence)
                known = differences

    def _reconnect(self, connection: Connection) -> None:
        reasons = set()
        connection.drop()
        while not self._stop.wait(RECONNECT_SECONDS):
            try:
                connection.reopen()
            except IseledError as error:
                connection.drop()
                if str(error) not in reasons:
                    reasons.add(str(error))
                    self._report(f"still waiting for {connection}: {error}")
            else:
                self._report(f"{connection} is back")
                return
