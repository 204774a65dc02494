"""The three PWM units of one LED."""

from math import inf
from typing import Final, NamedTuple

Triple = tuple[int, int, int]

FULL_DUTY: Final = 4095

# All from the datasheet.
_PERIODS_PER_CYCLE: Final = 1 << 15
_PHASES: Final = (0.25, 0.0, 0.75)  # red, green, blue
_RAMP_UP_NS: Final = 1000.0


class Pwm(NamedTuple):
    """What one colour's output is doing. `duty` is in 4,096ths and `phase` is a share of 488 Hz."""

    duty: int
    frequency_hz: float
    phase: float


def duty(value: int, dim: int) -> int:
    """Assumes that 255 is the full duty; a real LED scales it by its calibration."""
    return value * FULL_DUTY // 255 >> dim


def _cycles(value: int, dim: int) -> int:
    """How many 488 Hz cycles one output cycle lasts, by the datasheet's table."""
    dimmed = value >> dim
    return 1 if dimmed >= 8 else 2 if dimmed >= 4 else 4


class _Channel:
    """One output. It runs `active` to the end of the cycle, then takes `waiting`."""

    __slots__ = ("active", "cycle_end_ns", "waiting")

    def __init__(self) -> None:
        self.stop()

    def stop(self) -> None:
        self.active = self.waiting = (0, 0)  # value and DIM
        self.cycle_end_ns = inf

    def run_to(self, now: float, cycle_ns: float) -> None:
        if now >= self.cycle_end_ns:
            self.active = self.waiting
            length_ns = cycle_ns * _cycles(*self.active)
            self.cycle_end_ns += length_ns * ((now - self.cycle_end_ns) // length_ns + 1)


class PwmUnits:
    """Follows the settings of one LED. Calls must come in the order of their times."""

    __slots__ = ("_channels", "_cycle_ns", "phase_shift", "power_save")

    def __init__(self, oscillator_hz: float) -> None:
        self.tune(oscillator_hz)
        self._channels = (_Channel(), _Channel(), _Channel())
        self.phase_shift = False
        self.power_save = True

    def tune(self, oscillator_hz: float) -> None:
        self._cycle_ns = _PERIODS_PER_CYCLE * 1e9 / oscillator_hz

    def set(self, now: float, rgb: Triple, dim: Triple) -> None:
        restart = self.power_save
        self.power_save = rgb == (0, 0, 0)
        for colour, channel in enumerate(self._channels):
            if self.power_save:
                channel.stop()
                continue
            if restart:
                channel.cycle_end_ns = now + _RAMP_UP_NS + self._phase(colour) * self._cycle_ns
            elif now >= channel.cycle_end_ns:
                channel.run_to(now, self._cycle_ns)
            channel.waiting = (rgb[colour], dim[colour])

    def output(self, colour: int, now: float) -> Pwm:
        channel = self._channels[colour]
        channel.run_to(now, self._cycle_ns)
        frequency_hz = 1e9 / (self._cycle_ns * _cycles(*channel.active))
        return Pwm(duty(*channel.active), frequency_hz, self._phase(colour))

    def _phase(self, colour: int) -> float:
        return _PHASES[colour] if self.phase_shift else 0.0
