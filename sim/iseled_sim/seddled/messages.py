"""Commands and replies, and what their fields mean."""

from typing import Final, NamedTuple

# Reported by third parties.
RESET: Final = 0x2
SET_RGB: Final = 0x4
READ_TEMP: Final = 0x8
INIT: Final = 0x9
BROADCAST: Final = 0
TEMPERATURE_OFFSET_PARAMETER: Final = 7
MAX_LEDS: Final = 4079

# Stand-ins: the real values are not public, and these hold in simulation only.
SET_DIM: Final = 0x5
DEFINE_MCAST: Final = 0x6
PING: Final = 0xA
READ_STATUS: Final = 0xB
READ_PARAM: Final = 0xC
READ_PWM: Final = 0xD
FIRST_MULTICAST: Final = 0xFF0
INIT_CRC: Final = 0b001
INIT_PHASE_SHIFT: Final = 0b010
INIT_COMPENSATION: Final = 0b100

WRITES: Final = frozenset({SET_RGB, SET_DIM, DEFINE_MCAST})
_ANY_DATA: Final = WRITES | {RESET, INIT, PING, READ_TEMP, READ_STATUS, READ_PARAM}


class Command(NamedTuple):
    """A well-formed frame from the master. It ends after its six closing ones."""

    start_ns: float
    end_ns: float
    instruction: int
    address: int
    data: int
    crc: bool

    @property
    def known(self) -> bool:
        return self.instruction in _ANY_DATA or (self.instruction == READ_PWM and self.data < 3)


class Reply(NamedTuple):
    """A frame on the master's pin, as the LED meant it, before any injected corruption."""

    start_ns: float
    address: int
    data: int
    crc: bool
    bit_ns: float
