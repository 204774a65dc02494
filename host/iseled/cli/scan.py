"""`iseled scan`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from ..chain import Chain
from ..errors import InputError
from ..rig.connection import Connection, counted
from ..rig.file import save_rig
from ..rig.layout import ONLY_BOARD, Address, Layout, Segment
from .options import Options, json_option, pass_options
from .outputs import connection_for, is_faulty, load_layout, on_command_line, rig_option


def _entry(chain: Chain) -> dict[str, Any]:
    entry: dict[str, Any] = {"chain": chain.index, "leds": chain.leds}
    if chain.fault and is_faulty(chain.fault):
        entry["fault"] = chain.fault.fault.value
    return entry


def _line(entry: dict[str, Any]) -> str:
    name = Segment(board=entry.get("board", ONLY_BOARD), index=entry["chain"], leds=0)
    found = counted(entry["leds"])
    return f"{name}: {entry.get('fault', found).replace('_', ' ')}"


def _problems(connection: Connection, layout: Layout | None) -> Iterator[str]:
    listed = []
    if layout:
        spans = layout.spans_on(connection.name)
        listed = [output.index for output in spans if not output.clocked]
        connection.attach(spans)
        yield from connection.differences()
    for chain in connection.board.chains:
        if chain.index in listed:
            continue
        if is_faulty(chain.fault):
            yield f"{connection}, {chain.fault}" if connection.name else str(chain.fault)
        elif layout and chain.leds:
            name = Segment(board=connection.name, index=chain.index, leds=chain.leds)
            yield f"{name} has {counted(chain.leds)}, but the rig file does not list it; add it"


def _summary(layout: Layout) -> str:
    white = layout.correct(layout.filled(255))
    return (
        f"The rig has {layout.pixels} pixels. White draws about {layout.supply_ma(white):.0f} mA, "
        f"and at most {layout.supply_ma(white, maximum=True):.0f} mA."
    )


def _typed_address(options: Options) -> Address:
    """A port that was searched for stays out of the file, as its name may change."""
    return Address(
        options.port if on_command_line("port") and options.port != "sim" else None,
        options.baud if on_command_line("baud") else None,
    )


@click.command()
@json_option
@click.option("--reset", is_flag=True, help="Reset the chains first, which turns them dark.")
@click.option(
    "--save",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write a new rig file. An existing one is never replaced.",
)
@rig_option
@pass_options
def scan(options: Options, as_json: bool, reset: bool, save: Path | None, rig: str | None) -> None:
    """Count the LEDs of every chain, and compare them with a rig file."""
    if save and rig:
        raise InputError("--save writes a new rig file and --rig checks one; give one of them")
    layout = None if rig is None else load_layout(rig, options)
    boards = layout.boards if layout else {ONLY_BOARD: Address()}
    entries: list[dict[str, Any]] = []
    problems: list[str] = []
    for name, address in boards.items():
        with connection_for(name, address, options) as connection:
            counts, strips = connection.board.scan(reset=reset), len(connection.board.clocked)
            label = {"board": name} if len(boards) > 1 else {}
            entries += [label | _entry(chain) for chain in connection.board.chains]
            problems += _problems(connection, layout)
    if as_json:
        click.echo(json.dumps({"chains": entries}))
    else:
        click.echo("\n".join([*map(_line, entries), *([_summary(layout)] if layout else [])]))
    if problems and save:
        problems.append(f"{save} was not written; mend that, and scan again")
    if problems:
        raise click.ClickException("\n".join(problems))
    if save:
        save_rig(save, _typed_address(options), counts, strips)
        click.echo(f"Saved {save}.", err=True)
