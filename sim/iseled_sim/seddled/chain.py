"""A chain of LEDs as its master's pin sees it."""

from collections.abc import Callable, Sequence
from typing import Final

from ..violation import Kind, Violation
from .cascade import Cascade
from .etiquette import Etiquette
from .faults import Faults
from .led import Device, Led
from .messages import MAX_LEDS, Command, Reply
from .pwm import Triple
from .receiver import Frame, Receiver
from .timing import Timing, choose_oscillators
from .uplink import Uplink

_ALL: Final = slice(None)
_NOMINAL_BIT_NS: Final = 500.0


class Chain:
    """`leds` LEDs on one open-drain wire. Times are nanoseconds since power-up.

    `oscillators` is "nominal", "random" (by `seed`), "worst", or each LED's frequency in Hz.
    `timeout_scale` multiplies the LEDs' three timeouts. With `sio_n_high` false, the first LED
    picks differential mode and never answers.
    """

    def __init__(
        self,
        leds: int,
        *,
        oscillators: str | Sequence[float] = "nominal",
        seed: int = 0,
        timeout_scale: float = 1.0,
        sio_n_high: bool = True,
    ) -> None:
        if not 0 <= leds <= MAX_LEDS:
            raise ValueError(f"a chain has 0 to {MAX_LEDS} LEDs, not {leds!r}")
        if not timeout_scale > 0:
            raise ValueError(f"timeout_scale must be positive, not {timeout_scale!r}")
        frequencies = choose_oscillators(leds, oscillators, seed)
        devices = [Device(index, hertz, seed) for index, hertz in enumerate(frequencies)]

        self.leds = tuple(Led(device, lambda: self._now) for device in devices)
        self.violations: list[Violation] = []
        self.commands = 0
        """How many well-formed commands came, whether or not an LED acted on them."""
        self.on_command: Callable[[Command], object] | None = None
        self.on_reply: Callable[[Reply], object] | None = None

        self._now = 0.0
        self._faults = Faults()
        self._stuck_during_frame = False
        self._receiver = Receiver()
        self._etiquette = Etiquette(self.violations)
        self._uplink = Uplink(self._faults, self._announce)
        self._cascade = Cascade(
            devices,
            timing=Timing(frequencies, timeout_scale),
            faults=self._faults,
            uplink=self._uplink,
            violations=self.violations,
            sio_n_high=sio_n_high,
        )

    @property
    def faults(self) -> Faults:
        return self._faults

    @property
    def colours(self) -> list[Triple]:
        """What each LED holds as of the last `advance`."""
        return [led.rgb for led in self.leds]

    @property
    def next_edge_ns(self) -> float | None:
        """The time of the next edge that `take_edges` has yet to return."""
        return self._uplink.next_edge_ns

    @property
    def busy_until_ns(self) -> float:
        """When all frames have arrived and all replies have ended. Timeouts do not count."""
        return max(self._receiver.busy_until_ns, self._cascade.busy_until_ns, self._uplink.end_ns)

    def drive(self, times: Sequence[float], first_level: int) -> None:
        """Take edges of the master's own output, which alternate from `first_level`.

        Level 0 pulls the wire low and 1 releases it. A batch may end anywhere.
        """
        if not len(times):
            return
        if self._faults.stuck_low:
            self._stuck_during_frame = True
        if self._receiver.add(times, first_level):
            self._receive(times[-1])

    def advance(self, now: float) -> None:
        """Let time pass, on the promise that the master has no further edge before `now`."""
        if now > self._now:
            self._now = now
        self._receive(now)
        self._uplink.run_to(now)

    def take_edges(self, until: float) -> list[tuple[float, int]]:
        """Return the LEDs' output as (time, level): each reply that starts by `until`, whole."""
        return self._uplink.take_edges(until)

    def set_supply(self, volts: float, now: float, leds: slice = _ALL) -> None:
        """Advance to `now`, then change the supply of some LEDs."""
        self.advance(now)
        self._cascade.set_supply(volts, self._now, range(len(self.leds))[leds])

    def _receive(self, now: float) -> None:
        for frame in self._receiver.take_frames(now):
            self._hear(frame)
            self._stuck_during_frame = False
        if self._faults.stuck_low and not self._receiver.idle:
            self._stuck_during_frame = True

    def _hear(self, frame: Frame) -> None:
        start_ns, bit_ns, content = frame
        faults = self._faults
        # An LED samples in mid-bit, so a later rising edge turns a lone one into a zero.
        too_slow = faults.rise_ns >= (bit_ns or _NOMINAL_BIT_NS) / 2
        if too_slow or faults.stuck_low or self._stuck_during_frame:
            return

        if start_ns < self._uplink.end_ns:
            if self._uplink.predictable:
                message = "the master drives the line before the last reply has ended"
                self.violations.append(Violation(start_ns, Kind.COLLISION, message))
            return
        self._uplink.run_to(start_ns)

        if isinstance(content, Violation):
            self.violations.append(content)
            self._cascade.reject(content)
            return
        self.commands += 1
        if self.on_command is not None:
            self.on_command(content)
        if self._etiquette.admit(content):
            self._cascade.execute(content, bit_ns)

    def _announce(self, reply: Reply) -> None:
        if self.on_reply is not None:
            self.on_reply(reply)
