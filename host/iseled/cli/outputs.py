"""The options that say which LEDs a command lights, and the way from them to a rig."""

import functools
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

import click
from click.core import ParameterSource

from .. import strip
from ..errors import ChainError, Fault, InputError
from ..rig import Rig
from ..rig.connection import Connection
from ..rig.file import COLOUR_ORDERS, read_rig
from ..rig.layout import (
    BUDGET_RANGE_MA,
    FULL_DIM,
    GAMMA_RANGE,
    MAX_PIXELS,
    ONLY_BOARD,
    Address,
    Layout,
    Segment,
)
from .options import Decorator, Options, chains_option, index_option


class Number(click.FloatRange):
    """click's own range lets 'nan' through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


rig_option = click.option("--rig", metavar="FILE", help="A rig file, which lists the outputs.")
CHAINS = [chains_option]
STRIPS = [index_option("--clocked", "strips", "clocked strip")]
STRIP_SETTINGS = [
    click.option("--leds", type=click.IntRange(1, MAX_PIXELS), help="Clocked strips' length."),
    click.option(
        "--part",
        type=click.Choice(list(strip.PARTS), case_sensitive=False),
        help="Clocked strips' LEDs.  [default: brightek]",
    ),
    click.option("--clock-hz", type=click.IntRange(1), help="Clocked strips' clock rate."),
]
STRIP_COLOURS = [
    click.option(
        "--order",
        type=click.Choice(COLOUR_ORDERS, case_sensitive=False),
        help="Clocked strips' colour order.",
    ),
    click.option("--dim", type=click.IntRange(0, FULL_DIM), help="Clocked strips' current."),
]
CORRECTION = [
    click.option("--gamma", type=Number(*GAMMA_RANGE), help="Apply this gamma, such as 2.2."),
    click.option("--brightness", type=Number(0, 1), help="Scale every value by this."),
    click.option("--budget-ma", type=Number(*BUDGET_RANGE_MA), help="Dim to stay under this."),
]
ALL = [*CHAINS, *STRIPS, *STRIP_SETTINGS, *STRIP_COLOURS, *CORRECTION]


def warn(sentence: str) -> None:
    # click.echo would write past a live status line, and into the middle of it.
    print(f"Warning: {sentence}", file=sys.stderr, flush=True)


def on_command_line(name: str) -> bool:
    """Whether a global option was typed, and so counts for more than a rig file."""
    root = click.get_current_context().find_root()
    return root.get_parameter_source(name) == ParameterSource.COMMANDLINE


def load_layout(path: str, options: Options) -> Layout:
    """--port replaces the port of a rig's only board, or picks one of its several."""
    layout = read_rig(path)
    if not on_command_line("port"):
        return layout
    if len(layout.boards) == 1:
        boards = {name: replace(old, port=options.port) for name, old in layout.boards.items()}
        return replace(layout, boards=boards)
    layout = layout.only(lambda output: layout.boards[output.board].port == options.port)
    if not layout.outputs:
        raise InputError(f"{path} has no output on {options.port}; leave --port out, or correct it")
    return layout


def connection_for(name: str, address: Address, options: Options) -> Connection:
    if address.baud and not on_command_line("baud"):
        options = replace(options, baud=address.baud)
    return Connection(name, functools.partial(options.connect, address.port))


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The outputs that the command line asks for."""

    options: Options
    rig: str | None = None
    chains: tuple[int, ...] = ()
    strips: tuple[int, ...] = ()
    strips_only: bool = False
    leds: int | None = None
    part: str | None = None
    clock_hz: int | None = None
    order: str | None = None
    dim: int | None = None
    gamma: float | None = None
    brightness: float | None = None
    budget_ma: float | None = None

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def _strip_settings(self) -> dict[str, Any]:
        return self._given("leds", "part", "clock_hz", "order", "dim")

    @property
    def _correction(self) -> dict[str, Any]:
        return self._given("gamma", "brightness", "budget_ma")

    @contextmanager
    def open(self) -> Iterator[tuple[Rig, list[str]]]:
        """The rig, and a sentence for each chain that is faulty or not as expected."""
        with ExitStack() as stack:
            faults: list[str] = []
            if self.rig is None:
                self._check_strip_options()
                connections = [
                    stack.enter_context(connection_for(ONLY_BOARD, Address(), self.options))
                ]
                layout, faults = self._discover(connections[0])
            else:
                layout = self._from_file(self.rig)
                connections = [
                    stack.enter_context(connection_for(name, address, self.options))
                    for name, address in layout.boards.items()
                ]
            rig = Rig(layout, connections)
            yield rig, faults + rig.differences()

    def _check_strip_options(self) -> None:
        if self.leds is None and (self.strips or self.strips_only or self._strip_settings):
            raise InputError(
                "a clocked strip cannot be counted; give its length with --leds, or use --rig"
            )
        if self.chains and not self.strips and self._strip_settings:
            raise InputError("--leds is for clocked strips, and none is chosen; add --clocked")

    def _from_file(self, path: str) -> Layout:
        layout = load_layout(path, self.options)
        outputs = tuple(
            replace(output, **self._strip_settings) if output.clocked else output
            for output in layout.outputs
        )
        layout = replace(layout, outputs=outputs, **self._correction)
        chosen = [(False, index) for index in self.chains] + [(True, n) for n in self.strips]
        listed = [(output.clocked, output.index) for output in outputs]
        for clocked, index in chosen:
            if (clocked, index) not in listed:
                absent = Segment(clocked=clocked, index=index, leds=0)
                raise InputError(f"{path} does not list {absent}; add it, or leave --rig out")
        if self.strips_only and not chosen:
            chosen = [(clocked, index) for clocked, index in listed if clocked]
            if not chosen:
                raise InputError(f"{path} lists no clocked strip; add one, or leave --rig out")
        return layout.only(lambda output: not chosen or (output.clocked, output.index) in chosen)

    def _discover(self, connection: Connection) -> tuple[Layout, list[str]]:
        board = connection.board
        chains, strips = list(dict.fromkeys(self.chains)), list(dict.fromkeys(self.strips))
        if not chains and not strips:
            chains = [] if self.strips_only else list(range(len(board.chains)))
            # At least one, so that a board without any is reported.
            strips = list(range(len(board.clocked) or 1)) if self.leds else []
        outputs = [Segment(clocked=True, index=n, **self._strip_settings) for n in strips]
        for output in [*(Segment(index=index, leds=0) for index in chains), *outputs]:
            connection.target(output)
        counts = board.scan(chains=chains) if chains else []
        outputs[:0] = [
            Segment(index=index, leds=leds)
            for index, leds in zip(chains, counts, strict=True)
            if leds
        ]
        faults = [
            str(board.chains[index].fault)
            for index, leds in zip(chains, counts, strict=True)
            if not leds and (self.chains or is_faulty(board.chains[index].fault))
        ]
        if not outputs:
            raise click.ClickException("\n".join(faults) or _NOTHING_FOUND)
        boards = {ONLY_BOARD: Address()}
        return Layout(boards=boards, outputs=tuple(outputs), **self._correction), faults


_NOTHING_FOUND = (
    "no chain has any LEDs; check their wiring and power, or give --leds for a clocked strip"
)


def is_faulty(fault: ChainError | None) -> bool:
    return fault is not None and fault.fault != Fault.EMPTY


def selecting(options: list[Decorator]) -> Decorator:
    """Gives a command --rig and these options, and passes them on as its first argument."""
    names = {field.name for field in fields(Selection)}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            chosen = {name: arguments.pop(name) for name in names & arguments.keys()}
            command(Selection(options=click.get_current_context().obj, **chosen), **arguments)

        decorated: Callable[..., None] = run
        for option in reversed([rig_option, *options]):
            decorated = option(decorated)
        return decorated

    return decorate
