"""The three PWM units of one LED."""

from math import inf
from typing import Final, NamedTuple

Triple = tuple[int, int, int]

FULL_DUTY: Final = 4095

# All from the datasheet.
_PERIODS_PER_CYCLE: Final = 1 << 15
_PHASES: Final = (0.25, 0.0, 0.75)  # red, green, blue
_RAMP_UP_NS: Final = 1000.0
# How many 488 Hz cycles one output cycle lasts, by the value after dimming.
_CYCLES: Final = (4,) * 4 + (2,) * 4 + (1,) * 248


class Pwm(NamedTuple):
    """What one colour's output is doing. `duty` is in 4,096ths and `phase` is a share of 488 Hz."""

    duty: int
    frequency_hz: float
    phase: float


def duty(value: int, dim: int) -> int:
    """Assumes that 255 is the full duty; a real LED scales it by its calibration."""
    return value * FULL_DUTY // 255 >> dim


class _Channel:
    """One output. It runs `active` to the end of the cycle, then takes `waiting`."""

    __slots__ = ("active", "cycle_end_ns", "waiting")

    def __init__(self) -> None:
        self.stop()

    def stop(self) -> None:
        self.active = self.waiting = (0, 0)  # value and DIM
        self.cycle_end_ns = inf

    def set(self, now: float, cycle_ns: float, setting: tuple[int, int]) -> None:
        if now >= (end_ns := self.cycle_end_ns):
            value, dim = self.active = self.waiting
            length_ns = cycle_ns * _CYCLES[value >> dim]
            self.cycle_end_ns = end_ns + length_ns * ((now - end_ns) // length_ns + 1)
        self.waiting = setting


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
        if self.power_save:
            for channel in self._channels:
                channel.stop()
            return
        if restart:
            for colour, channel in enumerate(self._channels):
                channel.cycle_end_ns = now + _RAMP_UP_NS + self._phase(colour) * self._cycle_ns
        red, green, blue = self._channels
        red.set(now, self._cycle_ns, (rgb[0], dim[0]))
        green.set(now, self._cycle_ns, (rgb[1], dim[1]))
        blue.set(now, self._cycle_ns, (rgb[2], dim[2]))

    def output(self, colour: int, now: float) -> Pwm:
        channel = self._channels[colour]
        channel.set(now, self._cycle_ns, channel.waiting)
        value, dim = channel.active
        frequency_hz = 1e9 / (self._cycle_ns * _CYCLES[value >> dim])
        return Pwm(duty(value, dim), frequency_hz, self._phase(colour))

    def _phase(self, colour: int) -> float:
        return _PHASES[colour] if self.phase_shift else 0.0
