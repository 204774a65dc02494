"""Moves bytes between a port and the code that speaks the link, which does no I/O itself."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Protocol

import serial

from ..errors import BoardLost, LinkError

READ_TIMEOUT_SECONDS = 0.02
_LONGEST_STEP_SECONDS = 0.5
# Waking costs more than the work that it finds, so reports gather for this long when they can.
NAP_SECONDS = 0.012
# For a thread that is stuck in the port.
_JOIN_SECONDS = 1.0


class Peer(Protocol):
    def outgoing(self, now: float) -> bytes: ...

    def incoming(self, data: bytes, now: float) -> None: ...


class Transport(ABC):
    """Its `peer` may be touched only inside `access()`. The first failure ends it for good."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self.baud = baud
        self.peer: Peer | None = None
        self.failure: Exception | None = None
        #: Whether a caller has had the failure.
        self.failure_raised = False
        self.closed = False
        #: From the peer: when it next has something to send unprompted, and whether incoming
        #: bytes may wait a little.
        self.wake_at = math.inf
        self.at_leisure = False

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def access(self) -> AbstractContextManager[None]: ...

    @abstractmethod
    def wait(self, done: Callable[[], object]) -> None:
        """Inside `access()`, lets bytes flow until `done()` is true."""

    def close(self) -> None:
        self.closed = True
        self.failure = self.failure or LinkError(f"{self.name} is closed; connect again")

    def check(self) -> None:
        if self.failure:
            self.failure_raised = True
            raise self.failure.with_traceback(None)


class _Worker(threading.Thread):
    pass


def in_transport_thread() -> bool:
    return isinstance(threading.current_thread(), _Worker)


class SerialTransport(Transport):
    """Has a thread for each direction, so that queued work goes on while the caller does not.

    The port must have `READ_TIMEOUT_SECONDS` as its timeout.
    It closes the port as soon as it fails, before any caller hears of the failure.
    """

    def __init__(self, port: serial.Serial, name: str, baud: int) -> None:
        super().__init__(name, baud)
        self._port = port
        self._port_closed = False
        self._changed = threading.Condition()
        self._awaited: list[Callable[[], object]] = []
        self._write_due = threading.Event()
        self._now = 0.0
        self._last_look = time.monotonic()
        self._writer = _Worker(target=self._write, name=f"iseled {name}", daemon=True)
        self._writer.start()
        _Worker(target=self._read, name=f"iseled {name}", daemon=True).start()

    def now(self) -> float:
        """Leaves out the time in which this process was stopped: that is not the board's fault."""
        look = time.monotonic()
        self._now += min(look - self._last_look, _LONGEST_STEP_SECONDS)
        self._last_look = look
        return self._now

    @contextmanager
    def access(self) -> Iterator[None]:
        with self._changed:
            self.check()
            try:
                yield
            finally:
                self._write_due.set()

    def wait(self, done: Callable[[], object]) -> None:
        if not done():
            self._write_due.set()
            self._awaited.append(done)
            try:
                self._changed.wait_for(lambda: self.failure or done())
            finally:
                self._awaited.remove(done)
        self.check()

    def check(self) -> None:
        if self.failure:
            self._await_closed_port()
        super().check()

    def close(self) -> None:
        with self._changed:
            super().close()
            self._stop_threads()
            self._await_closed_port()

    def _await_closed_port(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._port_closed, 3 * _JOIN_SECONDS)

    def _stop_threads(self) -> None:
        self._changed.notify_all()
        self._write_due.set()
        for cancel in ("cancel_read", "cancel_write"):  # URL handlers lack them
            with suppress(AttributeError, OSError, TypeError):
                getattr(self._port, cancel)()

    @contextmanager
    def _failing(self) -> Iterator[None]:
        """Keeps a thread's error, to be raised again in the callers' threads."""
        try:
            yield
        except Exception as error:
            lost = BoardLost(f"{self.name} is gone ({error}); plug the board in again")
            with self._changed:
                if not self.failure:
                    self.failure = lost if isinstance(error, OSError) else error
                    self._stop_threads()

    def _wake_callers(self) -> None:
        if any(done() for done in self._awaited):
            self._changed.notify_all()

    def _read(self) -> None:
        with self._failing():
            while not self.failure:
                if self.at_leisure:
                    time.sleep(NAP_SECONDS)
                data = bytearray(self._port.read(self._port.in_waiting or 1))
                # A socket only tells whether anything is waiting, not how much.
                while data and len(data) < 4096 and (waiting := self._port.in_waiting):
                    data += self._port.read(waiting)
                with self._changed:
                    if self.peer and not self.failure:
                        self.peer.incoming(bytes(data), self.now())
                        self._wake_callers()
                if data:
                    self._write_due.set()
        self._writer.join(_JOIN_SECONDS)
        with self._changed:
            with suppress(OSError):
                self._port.close()
            self._port_closed = True
            self._changed.notify_all()

    def _write(self) -> None:
        with self._failing():
            while not self.failure:
                self._write_due.wait(self._seconds_to_wait())
                self._write_due.clear()
                with self._changed:
                    data = self.peer.outgoing(self.now()) if self.peer and not self.failure else b""
                    self._wake_callers()
                if data:
                    self._port.write(data)

    def _seconds_to_wait(self) -> float:
        until_due = self.wake_at - self._now
        return until_due if 0 < until_due < READ_TIMEOUT_SECONDS else READ_TIMEOUT_SECONDS
