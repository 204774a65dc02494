"""`iseled decode`: lists the frames in a logic-analyser capture."""

import click

from ..capture import listing
from ..capture.conversation import Entry
from ..capture.decoding import Decoding
from ..capture.plot import save_plot
from ..capture.saving import require_new
from ..errors import InputError
from .options import Options, json_option, pass_options


@click.command()
@click.argument("file")
@click.option("--signal", metavar="NAME", help="SIO_P's name. By default, the one with frames.")
@json_option
@click.option("--plot", metavar="FILE.png", help="Draw one frame with its fields.")
@click.option(
    "--at",
    "at_us",
    type=float,
    metavar="TIME_US",
    help="Draw the frame at or after this time, not the first.",
)
@click.option(
    "--skeleton",
    metavar="FILE.toml",
    help="Write the commands that the profile lacks to a new one.",
)
@pass_options
def decode(
    options: Options,
    file: str,
    signal: str | None,
    as_json: bool,
    plot: str | None,
    at_us: float | None,
    skeleton: str | None,
) -> None:
    """List the commands and replies in a logic-analyser capture.

    FILE is a VCD, sigrok's .sr or CSV, or Saleae Logic's CSV, recorded at 12 MS/s or more.
    """
    if at_us is not None and plot is None:
        raise InputError("--at picks the frame for --plot; give --plot too")
    if plot is not None and not plot.lower().endswith(".png"):
        raise InputError(f"--plot writes a PNG; give a name that ends in .png, not '{plot}'")
    for output in filter(None, (plot, skeleton)):
        require_new(output)
    decoding = Decoding(file, options.load_profile(), signal)
    drawn = _list(decoding, as_json, at_us)
    for remark in decoding.report():
        click.echo(remark, err=True)
    if plot and drawn:  # before the check, since a failing frame is the one worth seeing
        save_plot(drawn, plot)
    decoding.check()
    if skeleton is not None and not decoding.unknown:
        click.echo(f"The profile lacks no command here, so {skeleton} is not written.", err=True)
    elif skeleton is not None:
        decoding.unknown.write_skeleton(skeleton)
        click.echo(f"Wrote {skeleton}; commands in it: {len(decoding.unknown)}.", err=True)
    if plot and not drawn:
        raise InputError(f"no frame lies at or after {at_us} µs; give --at a time from the list")


def _list(decoding: Decoding, as_json: bool, at_us: float | None) -> Entry | None:
    """Prints every entry, and returns the one at `at_us`."""
    drawn = None
    as_line = listing.json_line if as_json else listing.text_line
    heading = [] if as_json else [listing.HEADING]
    for entries in filter(None, decoding.entries()):
        click.echo("\n".join([*heading, *map(as_line, entries)]))
        heading = []
        if drawn is None:
            drawn = next(
                (e for e in entries if at_us is None or e.frame.end_ns > at_us * 1e3), None
            )
    return drawn
