"""What the first LED hears of a command that has lost a pulse."""

import re
from math import inf

from .coding import Codec, edges_of
from .messages import Command
from .receiver import Frame, Receiver

_LONE_BIT = re.compile("(?<=0)1(?=0)|(?<=1)0(?=1)")


def lose_pulse(codec: Codec, command: Command, bit_ns: float, where: float) -> list[Frame]:
    """`where`, from 0 up to 1, picks among the pulses of one bit. The frame may fall in two."""
    start_ns, _, instruction, address, data, crc = command
    bits = codec.command_bits(instruction, address, data, crc)
    pulses = [match.start() for match in _LONE_BIT.finditer(bits)]
    lost = pulses[int(where * len(pulses))]
    bits = bits[:lost] + bits[lost - 1] + bits[lost + 1 :]
    receiver = Receiver(codec)
    receiver.add([start_ns + bit * bit_ns for bit, _ in edges_of(bits)], 0)
    return receiver.take_frames(inf)
