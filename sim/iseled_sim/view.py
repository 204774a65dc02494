"""Shows what the models hold, in a terminal or as an image."""

from collections.abc import Mapping, Sequence
from typing import Any

from PIL import Image, ImageDraw, ImageFont
from rich.color import Color
from rich.style import Style
from rich.table import Table
from rich.text import Text

_MOST_SHOWN = 1000
_DARK = (40, 40, 40)
_PITCH = 22
_LABEL_WIDTH = 80


def _rows(state: Mapping[str, Any]) -> dict[str, Sequence[Sequence[int]]]:
    return {
        f"{noun} {index}": colours
        for noun, key in (("chain", "chains"), ("strip", "clocked"))
        for index, colours in enumerate(state[key])
    }


def as_table(state: Mapping[str, Any]) -> Table:
    """A dark LED is a ring, so that something shows without colours too."""
    table = Table.grid(padding=(0, 1))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for label, colours in _rows(state).items():
        leds = Text()
        for colour in colours[:_MOST_SHOWN]:
            lit = any(colour)
            leds.append("●" if lit else "○", Style(color=Color.from_rgb(*colour if lit else _DARK)))
        if len(colours) > _MOST_SHOWN:
            leds.append(f" and {len(colours) - _MOST_SHOWN} more")
        table.add_row(label, leds)
    for violation in state["violations"][:10]:
        table.add_row("violation", Text(violation))
    return table


def as_image(state: Mapping[str, Any]) -> Image.Image:
    rows = _rows(state)
    longest = max(map(len, rows.values()))
    image = Image.new("RGB", (_LABEL_WIDTH + (longest + 1) * _PITCH, (len(rows) + 1) * _PITCH))
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(14)
    radius = 0.38 * _PITCH
    for row, (label, colours) in enumerate(rows.items(), 1):
        y = row * _PITCH
        draw.text((_PITCH / 2, y), label, fill="silver", font=font, anchor="lm")
        for led, colour in enumerate(colours):
            x = _LABEL_WIDTH + (led + 0.5) * _PITCH
            box = (x - radius, y - radius, x + radius, y + radius)
            draw.ellipse(box, fill=tuple(colour), outline=_DARK)
    return image
