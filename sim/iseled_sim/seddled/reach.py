"""How far along the chain a frame gets."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate

from .faults import Faults
from .led import Device
from .timing import Timing


class Reach:
    """Summaries of the LEDs' states, so that a frame's way is known without walking it."""

    def __init__(self, devices: Sequence[Device], timing: Timing, faults: Faults) -> None:
        self._devices = devices
        self._timing = timing
        self._faults = faults
        # By the time at which the master starts a frame: per LED, and for any LED up to it.
        self._deaf_until_ns = [0.0] * len(devices)
        self._blocked_until_ns = [0.0] * len(devices)
        # Start, bits and forwarding LEDs of the latest frame. No FIFO can hold an older one,
        # since two frames at the shortest bit time outlast one at the longest.
        self._forwarded = (0.0, 1, 0)
        self.survey()

    def survey(self) -> None:
        """Call after a change to any LED's power, address or mode."""
        devices = self._devices
        self._powered = self._count_until(not device.powered for device in devices)
        self.initialised = self._count_until(device.address is None for device in devices)
        """How many LEDs from the first have an address."""
        self.accepting = [
            self._count_until(device.address is None or device.crc != crc for device in devices)
            for crc in (False, True)
        ]
        """How many of those take a frame without, and with, a CRC."""
        self.not_refusing = [
            self._count_until(d.address is not None and d.crc != crc for d in devices)
            for crc in (False, True)
        ]
        """The same, with fresh LEDs counted in."""
        self.last = self._count_until(device.is_last for device in devices)
        """The LED that answers first."""
        self.by_address: dict[int | None, list[int]] = {}
        for led in range(self.initialised):
            self.by_address.setdefault(devices[led].address, []).append(led)

    def _count_until(self, stops: Iterable[bool]) -> int:
        return next((led for led, stop in enumerate(stops) if stop), len(self._devices))

    def present(self) -> int:
        """How many LEDs from the first are connected and powered."""
        connected = self._faults.break_after
        return self._powered if connected is None else max(0, min(connected, self._powered))

    def listening(self, start_ns: float) -> int:
        """How many LEDs from the first are present and not deaf."""
        present = self.present()
        if present and start_ns < self._blocked_until_ns[present - 1]:
            return bisect_right(self._blocked_until_ns, start_ns)
        return present

    def deafen(self, until_ns: dict[int, float]) -> None:
        """Let some LEDs ignore the frames that start to reach them before these times."""
        for led, time_ns in until_ns.items():
            self._deaf_until_ns[led] = time_ns - self._timing.delay_ns[led]
        self._blocked_until_ns = list(accumulate(self._deaf_until_ns, max))

    def first_overrun(self, start_ns: float) -> int | None:
        """The first LED that is still forwarding an earlier frame when this one is due."""
        earlier_ns, bits, forwarders = self._forwarded
        led = self._timing.first_slower_than((start_ns - earlier_ns) / bits)
        return led if led < forwarders else None

    def note_forwarded(self, start_ns: float, bits: int, forwarders: int) -> None:
        self._forwarded = (start_ns, bits, forwarders)
