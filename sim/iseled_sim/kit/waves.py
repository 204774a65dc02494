"""A GTKWave view of chosen signals of a waveform."""

from collections.abc import Sequence
from pathlib import Path

from vcd.gtkw import GTKWSave

from iseled.errors import ToolError


def signals(waveform: Path) -> dict[str, str]:
    """GTKWave's name of each signal in a VCD file, by its name within the top module."""
    found: dict[str, str] = {}
    scopes: list[str] = []
    with waveform.open() as file:
        for line in file:
            match line.split():
                case ["$scope", _, scope, "$end"]:
                    scopes.append(scope)
                case ["$upscope", *_]:
                    scopes.pop()
                case ["$var", _, _, _, name, *indices, "$end"]:
                    inner = ".".join([*scopes[1:], name.removeprefix("\\")])
                    found[inner] = ".".join([*scopes, name]) + "".join(indices)
                case ["$enddefinitions", *_]:
                    break
    return found


def write_view(waveform: Path, shown: Sequence[str]) -> Path:
    names = signals(waveform)
    if missing := [name for name in shown if name not in names]:
        raise ToolError(f"the view names {', '.join(missing)}, which {waveform} does not have")
    view = waveform.with_suffix(".gtkw")
    with view.open("w") as file:
        save = GTKWSave(file)
        save.dumpfile(str(waveform))
        save.savefile(str(view))  # with both, GTKWave finds the waveform after a move
        save.zoom_markers(zoom=-26)  # a few frames
        for name in shown:
            save.trace(names[name], alias=name)
    return view
