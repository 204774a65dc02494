"""The rules that a master must keep between frames, whatever state the chain is in."""

from math import inf
from typing import Final

from ..violation import Kind, Violation
from .assumptions import REPORTED_RESET_WAIT_NS
from .messages import INIT, RESET, Command
from .timing import POWER_UP_WAIT_NS

_LEAST_PAUSE: Final = 0.30  # datasheet
_ROUNDING: Final = 0.999  # a simulator rounds the period of the master's clock


class Etiquette:
    """Judges well-formed commands by the ones before them, and appends to `violations`."""

    def __init__(self, violations: list[Violation], reset_wait_ns: float) -> None:
        self._violations = violations
        self._previous: Command | None = None
        # LEDs that need longer than is reported just miss the command.
        self._reset_wait_ns = min(reset_wait_ns, REPORTED_RESET_WAIT_NS)
        self._reset_end_ns = -inf

    def admit(self, command: Command) -> bool:
        """Report what is wrong with `command`, and return whether the LEDs are ready for it."""
        start_ns, end_ns, instruction, _, data, crc = command
        previous, self._previous = self._previous, command
        if previous is not None:
            pause = (start_ns - previous.end_ns) / (previous.end_ns - previous.start_ns)
            if pause < _LEAST_PAUSE * _ROUNDING:
                message = f"the pause between two commands is {100 * pause:.1f} %, under 30 %"
                self._report(command, Kind.PAUSE, message)

        if not command.known:
            message = f"the instruction 0x{instruction:X} with data 0x{data:06X} is unknown"
            self._report(command, Kind.UNKNOWN_INSTRUCTION, message)
        elif instruction == INIT and not crc:
            self._report(command, Kind.INIT_WITHOUT_CRC, "an Init has no CRC")

        if start_ns < POWER_UP_WAIT_NS * _ROUNDING:
            self._report(command, Kind.POWER_UP_WAIT, "a command comes within 150 µs of power-up")
            return False
        if instruction == RESET:
            self._reset_end_ns = end_ns
        elif (waited_ns := start_ns - self._reset_end_ns) < self._reset_wait_ns * _ROUNDING:
            waited_us, needed_ms = waited_ns / 1e3, self._reset_wait_ns / 1e6
            message = f"a command comes {waited_us:,.0f} µs after a Reset, under {needed_ms:g} ms"
            self._report(command, Kind.RESET_WAIT, message)
            return False
        return True

    def _report(self, command: Command, kind: Kind, message: str) -> None:
        self._violations.append(Violation(command.start_ns, kind, message))
