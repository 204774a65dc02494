"""`iseled build`, `flash` and `verilog`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

import click

from iseled.cli.options import json_option
from iseled.errors import InputError
from iseled_gateware import Core, CoreConfig, SerialCore
from iseled_gateware.config import DEFAULT_CLOCK_HZ
from iseled_gateware.tools.verilog import convert

from . import build as building
from . import flash as flashing
from .boards import BOARDS

board_option = click.option(
    "--board", "name", type=click.Choice(list(BOARDS), case_sensitive=False), default="icebreaker"
)
clocked_option = click.option("--clocked", default=0, help="The number of clocked strips.")


@click.command()
@board_option
@click.option("--chains", type=int, help="The number of ISELED chains; by default the board's.")
@clocked_option
@click.option(
    "--pins",
    metavar="PIN,...",
    help="Header pins, such as PMOD1A.1: one for each chain, then clock and data for each strip.",
)
@click.option("--seed", type=click.IntRange(0, 2**31 - 1), default=1, help="The placer's seed.")
@json_option
def build(
    name: str, chains: int | None, clocked: int, pins: str | None, seed: int, as_json: bool
) -> None:
    """Build a bitstream, in build/BOARD/."""
    board = BOARDS[name]
    chosen = pins.split(",") if pins else []
    if chains is None and chosen:
        chains = len(chosen) - 2 * clocked
    config = board.config(chains=chains, clocked=clocked)
    report = building.build(
        board,
        config,
        board.assign_pins(config, chosen),
        building.default_folder(board),
        seed=seed,
        progress=lambda step: click.echo(f"{step} ...", err=True),
    )
    if as_json:
        click.echo(json.dumps(asdict(report)))
        return
    rows = {
        "bitstream": report.bitstream,
        "cells": f"{report.cells} of {report.cells_total}",
        "block RAM": f"{report.block_rams} of {report.block_rams_total}",
        "SPRAM": f"{report.sprams} of {report.sprams_total}",
        "timing": f"met: runs at {report.clock_mhz:g} MHz, closes at {report.fmax_mhz:.1f} MHz",
        **report.pins,
    }
    for label, value in rows.items():
        click.echo(f"{label:<14}{value}")


@click.command()
@board_option
@click.argument("bitstream", type=click.Path(path_type=Path), required=False)
def flash(name: str, bitstream: Path | None) -> None:
    """Program a board with BITSTREAM, by default the one last built for it."""
    board = BOARDS[name]
    flashing.flash(board, bitstream or building.bitstream_in(building.default_folder(board)))


@click.command()
@click.option("--chains", default=8, help="The number of ISELED chains.")
@clocked_option
@click.option("--clock-mhz", type=click.FloatRange(1, 1000), default=DEFAULT_CLOCK_HZ / 1e6)
@click.option("--uart/--no-uart", default=True, help="UART pins, or a byte stream each way.")
@click.option("--output", "-o", type=click.File("w", lazy=True), default="-")
def verilog(chains: int, clocked: int, clock_mhz: float, uart: bool, output: TextIO) -> None:
    """Write the core as the Verilog module iseled_core. docs/core.md lists its ports."""
    config = CoreConfig(chains=chains, clocked=clocked, clock_hz=round(clock_mhz * 1e6))
    if uart:
        rates = config.divisors
        if not rates:
            raise InputError(f"{clock_mhz:g} MHz divides to no baud rate; use --no-uart")
        click.echo(f"Baud rates: {', '.join(map(str, sorted(rates)))}", err=True)
    output.write(convert((SerialCore if uart else Core)(config), name="iseled_core"))
