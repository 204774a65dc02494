"""`iseled play`."""

import itertools
import os
import signal
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import click
from PIL import Image

from ..errors import InputError
from ..pixels import Pixels
from ..playback import images, patterns
from ..rig import Rig
from ..rig.layout import Layout
from .outputs import ALL, Number, Selection, selecting, warn

DEFAULT_FPS = 30

#: A frame, and the seconds until the next.
Timed = tuple[Pixels, float]


def raw_frames(stream: BinaryIO, pixels: int) -> Iterator[bytes]:
    size = 3 * pixels
    frame = stream.read(size)
    while len(frame) == size:
        yield frame
        if not (frame := stream.read(size)):
            return
    raise InputError(
        f"the input ended {len(frame)} bytes into a frame; "
        f"send {size} bytes a frame, 3 for each of the rig's {pixels} pixels"
    )


def image_rows(layout: Layout, picture: Image.Image, width: int | None) -> list[int]:
    """The lengths of the rows that a picture is spread over."""
    if width is None and picture.width * picture.height == layout.pixels:
        width = picture.width
    if width is None:
        return [output.leds for output in layout.outputs]
    if layout.pixels % width:
        raise InputError(f"{layout.pixels} pixels make no whole rows of {width}; correct --width")
    return [width] * (layout.pixels // width)


def show_in_time(rig: Rig, frames: Iterable[Timed]) -> None:
    """Shows every frame. After a delay it goes on at the same rate, without rushing."""
    due = time.monotonic()
    for frame, seconds in frames:
        time.sleep(max(0, due - time.monotonic()))
        rig.show(frame)
        due = max(due + seconds, time.monotonic())


def _print_legend(layout: Layout) -> None:
    for position, (output, span) in enumerate(layout.spans.items()):
        click.echo(
            f"{output}: {patterns.identity_colour(position)} with {position + 1} bright, "
            f"pixels {span.start} to {span.stop - 1}"
        )


@click.command()
@click.argument("source")
@click.option(
    "--fps",
    type=Number(0.001, 100_000),
    help=f"Frames a second.  [default: {DEFAULT_FPS}, or an animation's own]",
)
@click.option("--frames", "limit", type=click.IntRange(1, 1 << 30), help="Stop after this many.")
@click.option("--width", type=click.IntRange(1), help="For images: the pixels in a row of the rig.")
@click.option("--serpentine", is_flag=True, help="For images: every other row runs backwards.")
@selecting(ALL)
def play(
    selection: Selection,
    source: str,
    fps: float | None,
    limit: int | None,
    width: int | None,
    serpentine: bool,
) -> None:
    """Play a pattern, an image or raw RGB.

    SOURCE is chase, rainbow or identify; a PNG, GIF, JPEG, WebP or BMP file; or - for standard
    input, with 3 bytes a pixel. The LEDs keep the last frame.
    """
    pictures = None
    if source != "-" and source not in patterns.PATTERNS:
        if not os.path.exists(source):
            known = ", ".join(patterns.PATTERNS)
            raise InputError(
                f"'{source}' is no file and no pattern; check the path, or use {known}"
            )
        pictures = images.read_pictures(Path(source))
    elif width or serpentine:
        raise InputError("--width and --serpentine are for images; leave them out")
    elif source == "-" and sys.stdin is None:
        raise InputError("standard input is closed; pipe the frames into it")

    with selection.open() as (rig, problems):
        for problem in problems:
            warn(problem)
        layout, period = rig.layout, 1 / (fps or DEFAULT_FPS)
        frames: Iterator[Timed]
        if pictures:
            frames = (
                (
                    images.fit(picture, image_rows(layout, picture, width), serpentine=serpentine),
                    period if fps else seconds,
                )
                for picture, seconds in pictures
            )
        elif source == "-":
            frames = ((frame, period) for frame in raw_frames(sys.stdin.buffer, layout.pixels))
        else:
            frames = ((patterns.PATTERNS[source](layout, n), period) for n in itertools.count())
        if source == "identify":
            _print_legend(layout)
        # An exception, since a flag would not end a read of standard input.
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with suppress(KeyboardInterrupt):
                show_in_time(rig, itertools.islice(frames, limit))
        finally:
            signal.signal(signal.SIGTERM, before)
            rig.flush()
