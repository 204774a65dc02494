"""Moves bytes between a port and the code that speaks the link, which does no I/O itself."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Protocol

import serial

from ..errors import BoardLost, LinkError

_READ_TIMEOUT_SECONDS = 0.02
_LONGEST_STEP_SECONDS = 0.5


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
        self.closed = False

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
            raise self.failure.with_traceback(None)


class SerialTransport(Transport):
    """Has a thread for each direction, so that queued work goes on while the caller does not."""

    def __init__(self, port: serial.Serial, name: str, baud: int) -> None:
        super().__init__(name, baud)
        self._port = port
        port.timeout = _READ_TIMEOUT_SECONDS
        self._changed = threading.Condition()
        self._write_due = threading.Event()
        self._now = 0.0
        self._last_look = time.monotonic()
        self._threads = [
            threading.Thread(target=self._repeat, args=(step,), name=f"iseled {name}", daemon=True)
            for step in (self._read, self._write)
        ]
        for thread in self._threads:
            thread.start()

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
        self._write_due.set()
        self._changed.wait_for(lambda: self.failure or done())
        self.check()

    def close(self) -> None:
        with self._changed:
            super().close()
            self._changed.notify_all()
        self._write_due.set()
        for cancel in ("cancel_read", "cancel_write"):  # URL handlers lack them
            with suppress(AttributeError, OSError):
                getattr(self._port, cancel)()
        for thread in self._threads:
            thread.join(timeout=1)
        with suppress(OSError):
            self._port.close()

    def _repeat(self, step: Callable[[], None]) -> None:
        try:
            while not self.failure:
                step()
        except OSError as error:
            self._fail(BoardLost(f"{self.name} is gone ({error}); plug the board in again"))
        except Exception as error:  # raised again in the caller's thread
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        with self._changed:
            self.failure = self.failure or error
            self._changed.notify_all()

    def _read(self) -> None:
        data = bytearray(self._port.read(1))
        # A socket only tells whether anything is waiting, not how much.
        while data and len(data) < 4096 and (waiting := self._port.in_waiting):
            data += self._port.read(waiting)
        with self._changed:
            if self.peer:
                self.peer.incoming(bytes(data), self.now())
            self._changed.notify_all()
        self._write_due.set()

    def _write(self) -> None:
        self._write_due.wait(_READ_TIMEOUT_SECONDS)
        self._write_due.clear()
        with self._changed:
            data = self.peer.outgoing(self.now()) if self.peer and not self.failure else b""
            self._changed.notify_all()
        if data:
            self._port.write(data)
