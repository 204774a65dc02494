"""The link's packets, operations and events, as both the host and the gateware know them."""

import binascii
import enum
import struct
from dataclasses import dataclass, fields

from cobs import cobs

from ..protocol.line import LED_BIT_NS
from ..protocol.line import Cause as Cause

VERSION = 1
MAGIC = b"is"

# In the order in which the board tries them.
BAUD_RATES = (12_000_000, 6_000_000, 4_000_000, 3_000_000, 2_000_000, 1_000_000, 115_200)
DEFAULT_BAUD = 3_000_000
# Line errors without a good packet between them, after which the board tries its next rate.
ERRORS_PER_RATE = 4

DELIMITER = b"\0"
# An empty packet at the right rate, and line errors at any other.
HUNT = b"\x55\0"
# What COBS, the CRC and the delimiter add to a short packet.
FRAMING_BYTES = 4

MAX_LANES = 128
MAX_PACKET_EVENTS = 60
EVENT_BYTES = 4
OPERATION_BYTES = 2
MAX_ARGUMENT = 0xFFF
MAX_RUN = 0xFF
MAX_PAUSE_BITS = 0x7F
GENERATIONS = 16
TAGS = 16

# The unit of waits and timeouts, in line bits.
TICK_BITS = 256
# After a reply the lane's register holds this, the ticks to wait for the next.
REPLY_GAP_TICKS = 3
# An operation's report gives the cycles in four bits of the latest frame, less this.
MEASUREMENT_OFFSET = 8


class Control(enum.IntEnum):
    """The high nibble of a control packet's first byte. A lane number is below all of them."""

    ACKNOWLEDGE = 0x8
    POLL = 0x9
    HELLO = 0xA
    START = 0xB


class Op(enum.IntEnum):
    """The high nibble of an operation. The other 12 bits are its argument."""

    NONE = 0x0
    SET = 0x1
    SYNC = 0x2
    PACE = 0x3
    SEND = 0x4
    SEND_MARKED = 0x5
    SEND_CRC = 0x6
    SEND_CRC_MARKED = 0x7
    COUNT = 0x8
    COLLECT = 0x9
    COUNT_CRC = 0xA
    COLLECT_CRC = 0xB
    DRAIN = 0xC
    ECHO = 0xD
    WAIT = 0xE
    RECORD = 0xF


class Recorded(enum.IntEnum):
    """The recorder's codes. The first two have a number in their low bits."""

    EDGE = 0x00  # that many cycles and one pass, and then the level changes
    STRIDES = 0x80  # that many strides pass, or for 0 a block
    LOW = 0xC0
    HIGH = 0xC1
    GAP = 0xC2  # a block passes unseen
    END = 0xC3


STRIDE_CYCLES = 128
BLOCK_CYCLES = 64 * STRIDE_CYCLES


class Feature(enum.IntFlag):
    """What a board can do beyond the first bitstreams, whose description has zeros here."""

    RECORDER = 0x01
    SHORT_BITS = 0x02


class Flag(enum.IntFlag):
    """The high nibble of a status packet's first byte. The low one is the last poll's tag."""

    SESSION = 0x10
    REJECTED = 0x20
    VIRTUAL = 0x40


# Flags and tag, next sequence number, damaged packets, overflows, and the position.
STATUS = struct.Struct(">BBBBH")
# In the position, above the number of the packet's first event.
IDLE = 0x8000
# In an event's first byte, above the lane.
DONE = 0x80
# The first byte of the recorder's events. A board with a recorder has no such lane.
RECORDING = 0x7F


def operation(op: Op, argument: int = 0) -> bytes:
    return (op << 12 | argument).to_bytes(OPERATION_BYTES, "big")


def pace_argument(pause_bits: int, *, crc: bool, short: bool) -> int:
    return short << 8 | crc << 7 | pause_bits


def _checksum(payload: bytes) -> bytes:
    """CRC-16/GENIBUS."""
    return (binascii.crc_hqx(payload, 0xFFFF) ^ 0xFFFF).to_bytes(2, "big")


def frame(payload: bytes) -> bytes:
    return bytes(cobs.encode(payload + _checksum(payload))) + DELIMITER


def control(kind: Control, tag: int, argument: int = 0) -> bytes:
    return frame(bytes((kind << 4 | tag, argument)))


def preamble(baud: int) -> bytes:
    """Brings the board to `baud` from any rate. At its slowest it needs time, not edges."""
    return DELIMITER + HUNT * (48 + baud // 100_000)


def unframe(encoded: bytes) -> bytes | None:
    """The payload of what stood between two delimiters, or None if it is damaged."""
    try:
        packet: bytes = cobs.decode(encoded)
    except cobs.DecodeError:
        return None
    return packet[:-2] if packet[-2:] == _checksum(packet[:-2]) else None


@dataclass(frozen=True)
class BoardInfo:
    """What a board has. It says so in every status packet outside a session."""

    chains: int
    clocked: int
    receivers: int
    queue_bytes: int
    event_slots: int
    clock_hz: int
    features: int = 0

    _LAYOUT = struct.Struct(">2sBBBBHHIH")
    SIZE = _LAYOUT.size

    def pack(self) -> bytes:
        values = [getattr(self, field.name) for field in fields(BoardInfo)]
        return self._LAYOUT.pack(MAGIC, VERSION, *values)

    @classmethod
    def unpack(cls, data: bytes) -> "BoardInfo":
        return cls(*cls._LAYOUT.unpack(data)[2:])

    @property
    def lanes(self) -> int:
        """The chains come first, then the clocked strips."""
        return self.chains + self.clocked

    @property
    def cycles_per_bit(self) -> int:
        """Rounded up, so that the line never runs faster than the pause allows for."""
        return -(-self.clock_hz // 2_000_000)

    @property
    def cycles_per_short_bit(self) -> int:
        """The shortest bit that the datasheet allows, for a board with `SHORT_BITS`."""
        return -(-self.clock_hz * LED_BIT_NS[0] // 10**9)

    @property
    def tick_seconds(self) -> float:
        return TICK_BITS * self.cycles_per_bit / self.clock_hz

    @property
    def queue_capacity(self) -> int:
        """One byte of a queue stays free, to tell full from empty."""
        return self.queue_bytes - 1

    @property
    def acknowledge_unit(self) -> int:
        """Events per count of a control packet's argument, which spans the FIFO twice."""
        return 2 * self.event_slots // 256
