"""Frames as line bits. The layout is from the datasheet; the code and the CRCs are reported."""

from functools import lru_cache
from typing import Final

from ..violation import Kind

SYNC_BITS: Final = 15
HEADER: Final = "0" * SYNC_BITS + "10101"
END_BITS: Final = 6

# Indexed by whether the frame has a CRC.
COMMAND_BITS: Final = (76, 86)
REPLY_BITS: Final = (56, 61)

_SYMBOLS: Final = (
    *(0b00100, 0b01001, 0b10100, 0b01010, 0b10001, 0b01011, 0b01110, 0b11001),
    *(0b10010, 0b10011, 0b10110, 0b01101, 0b11010, 0b11011, 0b11100, 0b11101),
)
_BYTE_OF_PAIR: Final = {
    _SYMBOLS[byte >> 4] << 5 | _SYMBOLS[byte & 0xF]: byte for byte in range(256)
}


class FrameError(Exception):
    """Why some edges are no command."""

    def __init__(self, kind: Kind, message: str) -> None:
        super().__init__(message)
        self.kind = kind


def _remainder(dividend: int, polynomial: int) -> int:
    while (excess := dividend.bit_length() - polynomial.bit_length()) >= 0:
        dividend ^= polynomial << excess
    return dividend


# One step takes a pair of symbols in a command, and one symbol in a reply.
_COMMAND_CRC_STEP: Final = [_remainder(pair << 8, 0x107) for pair in range(1 << 10)]
_REPLY_CRC_STEP: Final = [_remainder(symbol << 4, 0x13) for symbol in range(1 << 5)]


def decode_command(body: str) -> tuple[int, int, int, bool]:
    """Return instruction, address, data and whether there is a CRC.

    `body` runs from the frequency sync to the last zero: later ones merge with the idle line.
    """
    padding = -len(body) % 5
    length = len(body) + padding
    if length != 50 and length != 60:
        bits = len(HEADER) + length + END_BITS
        raise FrameError(Kind.LENGTH, f"a command has about {bits} bits instead of 76 or 86")
    coded = int(body + "1" * padding, 2)
    fields = 0
    crc = 0xFF
    try:
        for shift in range(length - 10, length - 60, -10):
            pair = coded >> shift & 0x3FF
            fields = fields << 8 | _BYTE_OF_PAIR[pair]
            crc = _COMMAND_CRC_STEP[crc << 2 ^ pair]
        sent_crc = _BYTE_OF_PAIR[coded & 0x3FF] if length == 60 else None
    except KeyError:
        symbols = (coded >> shift & 0x1F for shift in range(length - 5, -5, -5))
        stranger = next(symbol for symbol in symbols if symbol not in _SYMBOLS)
        raise FrameError(Kind.CODING, f"the symbol {stranger:05b} is not in the code") from None
    if sent_crc is not None and sent_crc != crc ^ 0xFF:
        raise FrameError(
            Kind.CRC, f"a command has the CRC 0x{sent_crc:02X} instead of 0x{crc ^ 0xFF:02X}"
        )
    return fields >> 36, fields >> 24 & 0xFFF, fields & 0xFFFFFF, sent_crc is not None


@lru_cache(maxsize=1 << 13)
def reply_edges(address: int, data: int, crc: bool, flips: int) -> tuple[tuple[int, int], ...]:
    """Return a reply's edges as (line bit, new level). Bit n of `flips` inverts line bit n."""
    fields = address << 12 | data
    line = int(HEADER, 2)
    check = 0xF
    for shift in range(20, -4, -4):
        symbol = _SYMBOLS[fields >> shift & 0xF]
        line = line << 5 | symbol
        check = _REPLY_CRC_STEP[check << 1 ^ symbol]
    if crc:
        line = line << 5 | _SYMBOLS[check ^ 0xF]
    length = REPLY_BITS[crc]
    line = (line + 1 << END_BITS) - 1
    if flips:
        line ^= int(f"{flips:0{length}b}"[::-1][:length], 2)

    bits = f"{line:0{length}b}1"
    edges = []
    rise = 0
    while (fall := bits.find("0", rise)) >= 0:
        rise = bits.find("1", fall)
        edges += [(fall, 0), (rise, 1)]
    return tuple(edges)
