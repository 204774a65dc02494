"""One board of a rig, which outlasts its connection."""

import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, suppress

from ..board import Board
from ..chain import Chain
from ..errors import BoardLost, Fault, InputError, LinkError
from ..pixels import PixelArray
from ..strip import Strip
from .layout import Segment


def counted(leds: int) -> str:
    return {0: "no LEDs", 1: "1 LED"}.get(leds, f"{leds} LEDs")


class Connection:
    def __init__(self, name: str, connect: Callable[[], AbstractContextManager[Board]]) -> None:
        self.name = name
        self._connect = connect
        self._connection = ExitStack()
        self._board: Board | None = None
        self._spans: Mapping[Segment, slice] = {}
        # Guards the frame and the lengths, so that a repaint never overtakes a newer frame.
        self._lock = threading.RLock()
        self._frame: PixelArray | None = None
        self._lengths: dict[Segment, int] = {}

    def __str__(self) -> str:
        return f"board '{self.name}'" if self.name else "the board"

    def __enter__(self) -> "Connection":
        self.open()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._board = None
        self._connection.__exit__(kind, *details)  # type: ignore[arg-type]

    @property
    def board(self) -> Board:
        board = self._board
        if board is None:
            raise BoardLost(f"{self} is not connected; plug it in and open the rig again")
        return board

    def open(self) -> None:
        self._board = self._connection.enter_context(self._connect())

    def drop(self) -> None:
        """Lets go of a board that has failed."""
        with self._lock:
            self._board, self._lengths = None, {}
        with suppress(LinkError):
            self._connection.close()

    def reopen(self) -> None:
        """Connects again, and restores the picture."""
        self.open()
        self.attach(self._spans)

    def _require(self, output: Segment) -> None:
        count = len(self.board.clocked if output.clocked else self.board.chains)
        if output.index >= count:
            flag = "--clocked" if output.clocked else "--chains"
            raise InputError(
                f"there is no {output}, since the board was built with {flag} {count}; "
                "count from 0, or build it with more"
            )

    def target(self, output: Segment) -> Chain | Strip:
        self._require(output)
        return (self.board.clocked if output.clocked else self.board.chains)[output.index]

    def attach(self, spans: Mapping[Segment, slice]) -> None:
        """Takes on these outputs: sets the strips up and counts the chains not yet counted."""
        self._spans = spans
        unscanned = []
        for output in spans:
            self._require(output)
            if output.clocked:
                self._configure(output)
            elif self.board.chains[output.index].leds is None:
                unscanned.append(output.index)
        if unscanned:
            self.board.scan(chains=unscanned)
        self._note_lengths()

    def _configure(self, output: Segment) -> None:
        try:
            self.board.clocked[output.index].configure(
                leds=output.leds,
                part=output.part,
                order=output.order,
                clock_hz=output.clock_hz,
                dim=output.dim,
            )
        except InputError as error:
            raise InputError(f"{output}: {error}") from error

    def check(self) -> None:
        """Counts the chains again, which also revives those that lost power."""
        self.board.scan(chains=[output.index for output in self._spans if not output.clocked])
        self._note_lengths()

    def restart_short_chains(self) -> None:
        """The LED before a break takes itself for the last one, until it is reset."""
        short = [output.index for output, leds in self._lengths.items() if 0 < leds < output.leds]
        if short:
            self.board.scan(chains=short, reset=True)
            self._note_lengths(repaint=True)

    def _note_lengths(self, *, repaint: bool = False) -> None:
        lengths = {output: self.target(output).leds or 0 for output in self._spans}
        with self._lock:
            changed, self._lengths = lengths != self._lengths, lengths
            if (changed or repaint) and self._frame is not None:
                self.show(self._frame, drop=True)

    def differences(self) -> list[str]:
        found = []
        for output, leds in self._lengths.items():
            if leds == output.leds:
                continue
            fault = self.board.chains[output.index].fault
            if fault and fault.fault != Fault.EMPTY:
                found.append(f"{self}, {fault}" if self.name else str(fault))
            else:
                remedy = "correct the rig file"
                if leds < output.leds:
                    remedy = f"check its wiring and power, then run scan --reset, or {remedy}"
                found.append(f"{output} has {counted(leds)}, not {output.leds}; {remedy}")
        return found

    def show(self, frame: PixelArray, *, drop: bool) -> None:
        """Sends this board's part of the rig's frame, as far as there are LEDs for it."""
        with self._lock:
            self._frame = frame
            board = self.board
            chains: list[PixelArray | None] = [None] * len(board.chains)
            strips: list[PixelArray | None] = [None] * len(board.clocked)
            for output, span in self._spans.items():
                # Not `_lengths`, which lags while a check waits for another, dead chain.
                if leds := self.target(output).leds:
                    pixels = frame[span][:: -1 if output.reverse else 1]
                    (strips if output.clocked else chains)[output.index] = pixels[:leds]
            board.show(chains, clocked=strips, drop=drop)
