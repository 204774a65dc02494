"""Plays an animation on a virtual board, reads it back, and draws it: python demo.py IMAGE"""

import colorsys
import sys
from pathlib import Path

from rich.console import Console
from rich.progress import track

import iseled
from iseled_sim.cli import virtual_board
from iseled_sim.view import as_image, as_table
from iseled_sim.virtual.server import serving

FRAMES = 24


def wave(frame: int, chain: int, leds: int) -> list[tuple[int, ...]]:
    hues = ((led + 2 * chain + frame) / leds for led in range(leds))
    return [tuple(round(255 * part) for part in colorsys.hsv_to_rgb(hue % 1, 1, 1)) for hue in hues]


def main(image: Path) -> None:
    console = Console()
    virtual = virtual_board(clocked=1, osc="random")

    with serving(virtual) as port, iseled.connect(port) as board:
        console.print(f"The virtual board is on {port}. Enumerating ...")
        lengths = board.scan()
        console.print(f"Found {len(lengths)} chains of {lengths} LEDs.")
        for frame in track(range(FRAMES), "Playing", console=console):
            *chains, strip = [wave(frame, n, leds) for n, leds in enumerate([*lengths, lengths[0]])]
            board.show(chains, clocked=[strip])
            board.flush()
        for chain in board.chains:
            counts = chain.read_temperature()
            console.print(f"chain {chain.index}: raw temperatures {min(counts)} to {max(counts)}")

    state = virtual.state()
    console.print("\nWhat the LED models hold:", as_table(state), sep="\n")
    image.parent.mkdir(parents=True, exist_ok=True)
    as_image(state).save(image)
    console.print(f"Drawn in {image}. The models saw {len(state['violations'])} violations.")
    held = [list(map(tuple, colours)) for colours in state["chains"] + state["clocked"]]
    if state["violations"] or held != [*chains, strip]:
        sys.exit("The models do not hold the last frame, or the protocol was broken.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo.png"))
