"""One signal of one capture, from the file to its entries and the verdict on them."""

from collections.abc import Iterable, Iterator

from ..errors import FileError
from ..protocol.profile import Profile
from .choice import choose_signal, short_name
from .conversation import Conversation, Entry
from .edges import GLITCH_NS
from .formats import open_capture
from .frames import Frame, FrameDecoder
from .source import RECORD_FASTER
from .tally import Tally
from .unknown import UnknownCommands


class Decoding:
    """Go through `entries` once; `report` and `check` then speak of what they held."""

    def __init__(self, path: str, profile: Profile, signal: str | None = None) -> None:
        self._capture = open_capture(path)
        self._signal = choose_signal(self._capture, signal)
        self.signal_name = short_name(self._capture, self._signal)
        self.unknown = UnknownCommands()
        self._tally = Tally()
        self._decoder = FrameDecoder()
        self._conversation = Conversation(profile)
        self._cut_frames: list[Frame] = []

    def entries(self) -> Iterator[list[Entry]]:
        """A block's worth at a time, since each stage runs faster in a loop of its own.

        If the file is damaged, the entries before the damage come first, then the error.
        """
        end_ns, damage = 0.0, None
        try:
            for block in self._capture.blocks([self._signal]):
                end_ns = block.end_ns
                if self._signal in block.changes:
                    yield self._follow(self._decoder.feed(block.changes[self._signal]))
        except FileError as error:
            damage = error
        yield self._follow(self._decoder.finish(end_ns))
        if damage:
            raise damage

    def report(self) -> Iterator[str]:
        yield f"{self.signal_name}: {self._tally.summary()}"
        yield from self._tally.evidence()
        for frame in self._cut_frames:
            if frame.lacks_end:
                yield (
                    f"The capture ends within the frame at {frame.start_ns / 1e3:.3f} µs: "
                    "the recording stopped there, or the file is truncated."
                )
            elif len(frame.edges) > 2:
                yield "The capture starts within a frame, which is left out."
        if self._decoder.edges.glitch_count:
            yield f"Pulses under {GLITCH_NS} ns left out: {self._decoder.edges.glitch_count}."
        if self._tally.kinds["error"] and (grid_ns := self._coarse_grid_ns()):
            yield (
                f"All edges lie on a grid of {grid_ns:.0f} ns. If that is the sample period, the "
                f"capture is sampled too slowly; {RECORD_FASTER}."
            )
        yield from self.unknown.report()
        if self._tally.disagreement() and not self._too_slow():
            yield from self._tally.raw_symbols()

    def check(self) -> None:
        """Raises if the capture as a whole cannot be decoded."""
        if problem := self._too_slow() or self._disagreement() or self._nothing_found():
            raise FileError(f"{self._capture.path}: {problem}")

    def _follow(self, frames: Iterable[Frame]) -> list[Entry]:
        entries = []
        for frame in list(frames):
            entry = self._conversation.follow(frame)
            if entry is None:
                self._cut_frames.append(frame)
            else:
                entries.append(entry)
        for entry in entries:
            self._tally.add(entry)
            self.unknown.add(entry)
        return entries

    def _coarse_grid_ns(self) -> float | None:
        return None if self._capture.sample_rate else self._decoder.edges.coarse_grid_ns()

    def _too_slow(self) -> str | None:
        """A simulation's exact edges lie on a grid too, so a grid alone proves nothing."""
        tally, grid_ns = self._tally, self._coarse_grid_ns()
        if grid_ns is None or tally.mostly_whole or tally.good > tally.kinds["error"]:
            return None
        return f"seems sampled too slowly, at about {1e3 / grid_ns:.2g} MS/s; {RECORD_FASTER}"

    def _disagreement(self) -> str | None:
        finding = self._tally.disagreement()
        return finding and f"{finding}; it is unconfirmed on hardware, so report the raw symbols"

    def _nothing_found(self) -> str | None:
        if self._tally.good:
            return None
        name, edges = self.signal_name, self._decoder.edges
        if edges.start_ns is None:
            return f"holds no level of {name}, so it may be truncated; export the capture again"
        if edges.count == 0:
            return f"{name} is high throughout; check the probe, and trigger on a falling edge"
        if edges.count == 1 and self._cut_frames and self._cut_frames[0].lacks_start:
            return f"{name} is low throughout; check the probe, the pull-up and the supply"
        if self._cut_frames and not self._tally.kinds:
            return f"{name} carries no whole frame; check that it is SIO_P, and record for longer"
        return f"{name} carries no good frame; check that it is SIO_P, and not inverted"
