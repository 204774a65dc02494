"""Picks the signal that is SIO_P, by its name or by what it carries."""

import enum
from collections.abc import Iterable

from ..errors import FileError
from ..tomlfile import suggest
from .frames import Frame, FrameDecoder
from .source import RECORD_FASTER, Capture

#: A signal that has shown no good frame after so many edges is looked at no further.
PATIENCE_EDGES = 200_000
_MAX_LISTED = 16


class _Fit(enum.IntEnum):
    NONE = 0
    SYNCS = 1
    LENGTH = 2
    SYMBOLS = 3


def short_name(capture: Capture, signal: int) -> str:
    """Without its scopes, unless they are needed."""
    name = capture.signals[signal][0]
    last = name.rpartition(".")[2]
    return last if _named(capture, last) == [signal] else name


def choose_signal(capture: Capture, name: str | None) -> int:
    if name is not None:
        return _by_name(capture, name)
    return 0 if len(capture.signals) == 1 else _by_content(capture)


def _named(capture: Capture, wanted: str) -> list[int]:
    """The signals that the strictest possible reading of `wanted` means."""
    names = [(signal, name) for signal, names in enumerate(capture.signals) for name in names]
    exact = {signal for signal, name in names if name == wanted}
    scoped = {signal for signal, name in names if name.endswith(f".{wanted}")}
    loose = {signal for signal, name in names if f".{name}".lower().endswith(f".{wanted}".lower())}
    return sorted(exact or scoped or loose)


def _by_name(capture: Capture, name: str) -> int:
    found = _named(capture, name.strip())
    if len(found) == 1:
        return found[0]
    if found:
        raise FileError(
            f"{capture.path}: several signals are called '{name}' ({_listed(capture, found)}); "
            "give one in full"
        )
    known = dict.fromkeys(names[0].rpartition(".")[2] for names in capture.signals)
    raise FileError(f"{capture.path}: has no signal '{name}'; {suggest(name, known)}")


def _by_content(capture: Capture) -> int:
    decoders = [FrameDecoder() for _ in capture.signals]
    fits = [_Fit.NONE] * len(decoders)
    undecided = set(range(len(decoders)))
    end_ns, damage = 0.0, None
    try:
        for block in capture.blocks(undecided):
            end_ns = block.end_ns
            for signal, changes in block.changes.items():
                fits[signal] = max(fits[signal], _best_fit(decoders[signal].feed(changes)))
                if fits[signal] == _Fit.SYMBOLS or decoders[signal].edges.count > PATIENCE_EDGES:
                    undecided.remove(signal)
            if not undecided:
                break
    except FileError as error:
        damage = error  # If a signal fits, its frames up to the damage are still worth listing.
    for signal in undecided:
        fits[signal] = max(fits[signal], _best_fit(decoders[signal].finish(end_ns)))
    best = [signal for signal, fit in enumerate(fits) if fit == max(fits)]
    if max(fits) == _Fit.NONE:
        raise damage or _none_fits(capture, decoders)
    if len(best) > 1:
        raise FileError(
            f"{capture.path}: several signals carry ISELED frames ({_listed(capture, best)}); "
            "choose one with --signal"
        )
    return best[0]


def _best_fit(frames: Iterable[Frame]) -> _Fit:
    best = _Fit.NONE
    for frame in frames:
        if frame.crc:
            return _Fit.SYMBOLS
        if frame.bit_ns:
            best = max(best, _Fit.LENGTH if frame.direction else _Fit.SYNCS)
    return best


def _none_fits(capture: Capture, decoders: list[FrameDecoder]) -> FileError:
    problem = f"{capture.path}: no signal ({_listed(capture, range(len(decoders)))}) carries frames"
    grids = [grid for decoder in decoders if (grid := decoder.edges.coarse_grid_ns())]
    if grids and not capture.sample_rate:
        return FileError(
            f"{problem}, and edges {min(grids):.0f} ns apart suggest that it is sampled too "
            f"slowly; {RECORD_FASTER}"
        )
    return FileError(f"{problem}; check that SIO_P is probed, or look at one with --signal")


def _listed(capture: Capture, signals: Iterable[int]) -> str:
    signals = list(signals)
    names = [short_name(capture, signal) for signal in signals[:_MAX_LISTED]]
    return ", ".join(names + ["…"] * (len(signals) > _MAX_LISTED))
