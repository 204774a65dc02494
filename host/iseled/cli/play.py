"""`iseled play`."""

import signal
import time
from collections.abc import Iterable
from contextlib import suppress

import click

from ..rig import Rig
from .outputs import ALL, Selection, selecting, warn
from .sources import Source, Timed, playing


def show_in_time(rig: Rig, frames: Iterable[Timed]) -> None:
    """Shows every frame. After a delay it goes on at the same rate, without rushing."""
    due = time.monotonic()
    for frame, seconds in frames:
        time.sleep(max(0, due - time.monotonic()))
        rig.show(frame)
        due = max(due + seconds, time.monotonic())


@click.command()
@playing
@selecting(ALL)
def play(selection: Selection, source: Source) -> None:
    """Play a pattern, an image or raw RGB.

    SOURCE is chase, rainbow or identify; a PNG, GIF, JPEG, WebP or BMP file; or - for standard
    input, with 3 bytes a pixel. The LEDs keep the last frame.
    """
    with selection.open() as (rig, problems):
        for problem in problems:
            warn(problem)
        for line in source.legend(rig.layout):
            click.echo(line)
        # An exception, since a flag would not end a read of standard input.
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with suppress(KeyboardInterrupt):
                show_in_time(rig, source.frames(rig.layout))
        finally:
            signal.signal(signal.SIGTERM, before)
            rig.flush()
