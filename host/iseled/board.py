"""A connected board."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from types import TracebackType
from typing import Self, TypeVar

from . import chain, strip
from .counters import Counters
from .engine import commands, scanning
from .engine.batch_builder import BatchBuilder
from .engine.chain_output import ChainOutput
from .engine.engine import Engine
from .engine.output import Output, Procedure, Task
from .engine.refresh import as_period
from .engine.timing import Timing
from .errors import ChainError, InputError
from .link.format import BAUD_RATES, DEFAULT_BAUD, MAX_PAUSE_BITS, Op
from .link.ports import find_port, open_port
from .link.transport import SerialTransport, Transport
from .pixels import Pixels, as_pixels, whole_number
from .protocol import line
from .protocol.profile import Profile, load_profile

T = TypeVar("T")

PACES = ("fixed", "fitted")
_LONGEST_PAUSE_PERCENT = 100 * MAX_PAUSE_BITS // line.COMMAND.length(crc=True)


def _per_output(frames: Iterable[Pixels | None], count: int, noun: str) -> dict[int, Pixels]:
    listed = list(frames)
    if len(listed) > count:
        raise InputError(f"there are {len(listed)} frames for {count} {noun}; give one for each")
    return {index: frame for index, frame in enumerate(listed) if frame is not None}


class Board:
    """Get it from `connect`. Several threads may use it at once."""

    def __init__(
        self,
        transport: Transport,
        *,
        profile: Profile,
        pause: float,
        timing: Timing,
        pace: str = "fixed",
        refresh: float = 0,
    ) -> None:
        self._engine = engine = Engine(transport, profile=profile, timing=timing)
        info, lanes = engine.info, engine.lanes.all
        self._chains, self._strips = engine.chains, engine.strips
        self.chains = tuple(chain.Chain(engine, output) for output in self._chains)
        self.clocked = tuple(strip.Strip(engine, output) for output in self._strips)

        pauses = BatchBuilder(info)
        for crc in (False, True):
            pauses.add(Op.PACE, crc << 7 | line.pause_bits(pause, crc=crc))
        pauses.wait(0)
        with transport.access():
            engine.lanes.put(lanes[0], pauses.batch())
        engine.set_refresh(refresh)

    @property
    def virtual(self) -> bool:
        return self._engine.session.virtual

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        transport = self._engine.transport
        if kind is None or (issubclass(kind, Exception) and not transport.failure):
            self.close()
        else:
            transport.close()

    def close(self) -> None:
        """Flushes, and lets go of the port."""
        transport = self._engine.transport
        try:
            if not transport.closed:
                self.flush()
        finally:
            transport.close()

    def flush(self) -> None:
        """Returns when everything queued has left the pins."""
        with self._engine.transport.access():
            self._engine.flush()

    def _chain(self, index: int) -> chain.Chain:
        return self.chains[whole_number(index, "the chain", 0, len(self.chains) - 1)]

    def _side_by_side(
        self, chains: Iterable[int] | None, procedure: Callable[[ChainOutput], Procedure[T]]
    ) -> list[Task[T]]:
        return self._engine.side_by_side(chains, procedure)

    def scan(self, *, reset: bool = False, chains: Iterable[int] | None = None) -> list[int]:
        """Counts the LEDs of the chains, side by side. Only `reset` turns lit LEDs dark.

        A chain that has lost power is enumerated and painted again. One that cannot be used
        counts 0, and its `fault` says why.
        """
        tasks = self._engine.side_by_side(chains, partial(scanning.scan, reset=reset))
        return [task.result() for task in tasks]

    def show(
        self,
        frames: Iterable[Pixels | None] = (),
        *,
        clocked: Iterable[Pixels | None] = (),
        drop: bool = False,
        full: bool = False,
    ) -> None:
        """Queues a frame for chain 0, 1, … and for strip 0, 1, …; None skips one.

        They start together if they fit the board's buffers. When the LEDs lag, this waits; with
        `drop` it replaces the frame that is still waiting. Only changed LEDs are sent, unless
        `full`. A chain without LEDs raises `ChainError` after the others have been queued.
        """
        pictures = {
            self._chains[index]: as_pixels(frame)
            for index, frame in _per_output(frames, len(self._chains), "chains").items()
        }
        changes: list[tuple[Output, Callable[[], None]]] = [
            (self._strips[index], strip.change_to(self._strips[index], frame))
            for index, frame in _per_output(clocked, len(self._strips), "strips").items()
        ]
        errors = []
        with self._engine.transport.access():
            self._engine.run(
                (each, scanning.ensure_scanned(each)) for each in pictures if each.leds is None
            )
            for output, pixels in pictures.items():
                try:
                    changes.append((output, chain.change_to(output, pixels, full=full)))
                except ChainError as error:
                    errors.append(error)
            self._engine.show(changes, drop=drop)
        if errors:
            raise errors[0]

    def read_temperatures(
        self, chains: Iterable[int] | None = None
    ) -> Sequence[list[int] | ChainError]:
        """Reads the chains side by side. One that fails gives its error in place of the counts."""
        tasks = self._engine.side_by_side(chains, commands.read_temperature)
        return [task.result_or_error() for task in tasks]

    def counters(self) -> Counters:
        return Counters(
            link=replace(self._engine.session.counters),
            chains=tuple(replace(output.counters) for output in self._chains),
        )


def engine_of(board: Board) -> Engine:
    """For the tools in this package, which need more of a board than programs do."""
    return board._engine


def connect(
    port: str | os.PathLike[str] | None = None,
    *,
    baud: int = DEFAULT_BAUD,
    profile: Profile | str | os.PathLike[str] | None = None,
    pause: float = line.DEFAULT_PAUSE_PERCENT,
    max_leds: int = line.MAX_LEDS,
    pace: str = "fixed",
    refresh: float = 0,
) -> Board:
    """Opens a serial port or a pyserial URL; by default `ISELED_PORT`, or the only known board.

    `profile` is a file or "simulation". `pause` follows each command, in percent of its length.
    `max_leds` is the longest chain that a scan waits for. `pace` is "fixed", or "fitted" to the
    LEDs' measured speed. With `refresh`, every LED is written again once in that many seconds.
    """
    if baud not in BAUD_RATES:
        rates = ", ".join(map(str, sorted(BAUD_RATES)))
        raise InputError(f"the baud rate is {baud!r}; give one of: {rates}")
    if not (
        isinstance(pause, int | float) and line.MIN_PAUSE_PERCENT <= pause <= _LONGEST_PAUSE_PERCENT
    ):
        raise InputError(
            f"the pause is {pause!r}; give {line.MIN_PAUSE_PERCENT} to {_LONGEST_PAUSE_PERCENT} %"
        )
    if pace not in PACES:
        raise InputError(f"the pace is {pace!r}; give one of: {', '.join(PACES)}")
    refresh = as_period(refresh)
    timing = Timing(max_leds=whole_number(max_leds, "max_leds", 1, line.MAX_LEDS))
    if not isinstance(profile, Profile):
        profile = load_profile(profile)
    name = find_port() if port is None else os.fspath(port)
    transport = SerialTransport(open_port(name, int(baud)), name, int(baud))
    try:
        return Board(
            transport, profile=profile, pause=pause, timing=timing, pace=pace, refresh=refresh
        )
    except BaseException:
        transport.close()
        raise
