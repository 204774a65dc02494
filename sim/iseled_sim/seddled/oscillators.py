"""Each LED's clock frequency, and its drift."""

import random
from collections.abc import Iterable, Sequence
from typing import Final, NamedTuple

# From the datasheet.
NOMINAL_HZ: Final = 16e6
SLOWEST_HZ: Final = 11.2e6
FASTEST_HZ: Final = 20.8e6


def _choose(leds: int, choice: str | Sequence[float], seed: int) -> list[float]:
    if not isinstance(choice, str):
        if len(choice) != leds:
            raise ValueError(f"{leds} LEDs need as many oscillators, not {len(choice)}")
        for hertz in choice:
            if not SLOWEST_HZ - 1 <= hertz <= FASTEST_HZ + 1:
                raise ValueError(f"an oscillator runs at 11.2 to 20.8 MHz, not {hertz!r} Hz")
        return [float(hertz) for hertz in choice]
    if choice == "nominal":
        return [NOMINAL_HZ] * leds
    if choice == "random":
        generator = random.Random(seed)
        return [generator.uniform(SLOWEST_HZ, FASTEST_HZ) for _ in range(leds)]
    if choice == "worst":
        # A fast reply reaches the master only if no slow LED has to forward it.
        return [SLOWEST_HZ if index % 2 else FASTEST_HZ for index in range(leds)]
    raise ValueError(f"oscillators are 'nominal', 'random', 'worst' or a list, not {choice!r}")


class _Ramp(NamedTuple):
    start_ns: float
    length_ns: float
    from_hz: float
    to_hz: float


class Oscillators:
    def __init__(self, leds: int, choice: str | Sequence[float], seed: int) -> None:
        self.hertz = _choose(leds, choice, seed)
        self._first_hertz = tuple(self.hertz)
        self.ramps: dict[int, _Ramp] = {}
        """The drifts under way, by LED."""

    def drift(self, leds: Iterable[int], share: float, now: float, over_ns: float) -> None:
        if not -1 < share < 1:
            raise ValueError(f"a drift is a share between -1 and 1, not {share!r}")
        if not over_ns >= 0:
            raise ValueError(f"over_ns must be 0 or more, not {over_ns!r}")
        self.run_to(now)
        for led in leds:
            target_hz = min(FASTEST_HZ, max(SLOWEST_HZ, self._first_hertz[led] * (1 + share)))
            self.ramps[led] = _Ramp(now, over_ns, self.hertz[led], target_hz)

    def run_to(self, now: float) -> None:
        for led, (start_ns, length_ns, from_hz, to_hz) in list(self.ramps.items()):
            if now >= start_ns + length_ns:
                self.hertz[led] = to_hz
                del self.ramps[led]
            elif now > start_ns:
                self.hertz[led] = from_hz + (to_hz - from_hz) * (now - start_ns) / length_ns
