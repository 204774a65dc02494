"""One LED: its registers, and the view of them that tests get."""

from collections import deque
from collections.abc import Callable
from enum import IntFlag
from math import inf
from typing import Final

from . import messages
from .pwm import FULL_DUTY, Pwm, PwmUnits, Triple, duty

DARK: Final = (0, 0, 0)

# Reported: a reading from a bench, and degrees = (offset + 94.57 - raw) / 0.87.
_ROOM_RAW: Final = 339
_COUNTS_PER_KELVIN: Final = 0.87
_ROOM_RAW_LESS_OFFSET: Final = round(94.57 - 25 * _COUNTS_PER_KELVIN)

_RED_GAIN_PER_KELVIN: Final = 0.006  # stand-in for the calibration in each LED


class Status(IntFlag):
    """The error flags. Their positions are stand-ins."""

    UNDEFINED_COMMAND = 1
    CRC_ERROR = 2
    FRAME_ERROR = 4
    TIMEOUT = 8
    UNDERVOLTAGE = 16
    OVERRUN = 32


class Device:
    """The state of one LED.

    A command acts on the registers as soon as the master has sent it, so that no frame needs
    following along the chain. Only what shows, the colour, waits for the frame's time of arrival.
    """

    def __init__(self, index: int, oscillator_hz: float, seed: int) -> None:
        self.oscillator_hz = oscillator_hz
        self._room_raw = _ROOM_RAW + (7 * index + 3 * seed + 5) % 11 - 5
        self.temperature = self._room_raw
        self.powered = True
        self.pwm = PwmUnits(oscillator_hz)
        self._under_way: deque[tuple[float, Triple, Triple]] = deque()
        self.shown_rgb: Triple = DARK
        self.shown_dim: Triple = DARK
        self._clear_registers()

    def _clear_registers(self) -> None:
        self.address: int | None = None
        self.is_last = False
        self.crc = True
        self.compensated = False
        self.rgb: Triple = DARK
        self.dim: Triple = DARK
        self.groups = 0
        self.flags = Status(0)
        self._timeout_ns = inf

    def tune(self, oscillator_hz: float) -> None:
        self.oscillator_hz = oscillator_hz
        self.pwm.tune(oscillator_hz)

    def reset(self, arrival_ns: float, *, keep_colour: bool = False) -> None:
        rgb = self.rgb if keep_colour else DARK
        self._clear_registers()
        self.rgb = rgb
        self._under_way.append((arrival_ns, rgb, DARK))

    def lose_power(self, now: float) -> None:
        self.powered = False
        self._under_way.clear()
        self.reset(now)

    def initialise(self, address: int, options: int, *, is_last: bool) -> None:
        self.address = address
        self.is_last = is_last
        self.crc = bool(options & messages.INIT_CRC)
        self.compensated = bool(options & messages.INIT_COMPENSATION)
        self.pwm.phase_shift = bool(options & messages.INIT_PHASE_SHIFT)

    def write(self, instruction: int, data: int, arrival_ns: float) -> None:
        if instruction == messages.SET_RGB:
            self.rgb = (data >> 16, data >> 8 & 0xFF, data & 0xFF)
        elif instruction == messages.SET_DIM:
            self.dim = (data >> 16 & 3, data >> 8 & 3, data & 3)
        else:
            self.groups = data & 0xFFFF
            return
        self._under_way.append((arrival_ns, self.rgb, self.dim))

    def read(self, instruction: int, data: int, arrival_ns: float) -> int:
        match instruction:
            case messages.READ_TEMP:
                return self.temperature
            case messages.READ_STATUS:
                status = self.status(arrival_ns)
                self.flags = Status(0)
                return int(status)
            case messages.READ_PARAM if data == messages.TEMPERATURE_OFFSET_PARAMETER:
                return self._room_raw - _ROOM_RAW_LESS_OFFSET
            case messages.READ_PWM:
                return self.compensate(data, duty(self.rgb[data], self.dim[data]))
        return 0

    def wait_in_vain(self, arrival_ns: float, timeout_ns: float) -> None:
        self.flags = self.status(arrival_ns)
        self._timeout_ns = arrival_ns + timeout_ns

    def status(self, now: float) -> Status:
        if now >= self._timeout_ns:
            self.flags |= Status.TIMEOUT
            self._timeout_ns = inf
        return self.flags

    def show(self, now: float) -> None:
        """Put the settings that have arrived by `now` on the outputs."""
        under_way = self._under_way
        while under_way and under_way[0][0] <= now:
            arrival_ns, rgb, dim = under_way.popleft()
            if rgb != self.shown_rgb or dim != self.shown_dim:
                self.shown_rgb, self.shown_dim = rgb, dim
                self.pwm.set(arrival_ns, rgb, dim)

    def compensate(self, colour: int, plain_duty: int) -> int:
        """Red fades with heat, so its duty rises."""
        if colour != 0 or not self.compensated:
            return plain_duty
        warming = (self._room_raw - self.temperature) / _COUNTS_PER_KELVIN
        return max(0, min(FULL_DUTY, round(plain_duty * (1 + _RED_GAIN_PER_KELVIN * warming))))


class Led:
    """A live view of one LED, as of the chain's last `advance`."""

    def __init__(self, device: Device, clock: Callable[[], float]) -> None:
        self._device = device
        self._clock = clock

    def _shown(self) -> Device:
        self._device.show(self._clock())
        return self._device

    @property
    def address(self) -> int | None:
        """None until Init."""
        return self._device.address

    @property
    def rgb(self) -> Triple:
        return self._shown().shown_rgb

    @property
    def dim(self) -> Triple:
        return self._shown().shown_dim

    @property
    def groups(self) -> int:
        """A mask of the multicast groups it belongs to."""
        return self._device.groups

    @property
    def status(self) -> Status:
        return self._device.status(self._clock())

    @property
    def crc(self) -> bool:
        """Whether it expects a CRC."""
        return self._device.crc

    @property
    def powered(self) -> bool:
        return self._device.powered

    @property
    def oscillator_hz(self) -> float:
        return self._device.oscillator_hz

    @property
    def temperature(self) -> int:
        """The raw count that Read_Temp returns. It falls as the LED warms."""
        return self._device.temperature

    @temperature.setter
    def temperature(self, raw: int) -> None:
        if not 0 <= raw <= 0xFFF:
            raise ValueError(f"a raw temperature is 0 to 4095, not {raw!r}")
        self._device.temperature = raw

    @property
    def power_save(self) -> bool:
        return self._shown().pwm.power_save

    @property
    def pwm(self) -> tuple[Pwm, ...]:
        """The red, green and blue outputs."""
        device = self._shown()
        outputs = (device.pwm.output(colour, self._clock()) for colour in range(3))
        return tuple(
            output._replace(duty=device.compensate(colour, output.duty))
            for colour, output in enumerate(outputs)
        )
