"""A plain master for testing the chain model: bit-serial, and apart from the model's tables."""

from iseled_sim.seddled import Chain

RESET, SET_RGB, READ_TEMP, INIT = 0x2, 0x4, 0x8, 0x9
SET_DIM, DEFINE_MCAST, PING, READ_STATUS, READ_PARAM, READ_PWM = 0x5, 0x6, 0xA, 0xB, 0xC, 0xD
SLOW, NOMINAL, FAST = 11.2e6, 16e6, 20.8e6
US, MS = 1e3, 1e6
DARK = (0, 0, 0)

HEADER = "0" * 15 + "10101"
CODE = [
    *("00100", "01001", "10100", "01010", "10001", "01011", "01110", "11001"),
    *("10010", "10011", "10110", "01101", "11010", "11011", "11100", "11101"),
]


def coded(value, nibbles):
    return "".join(CODE[int(digit, 16)] for digit in f"{value:0{nibbles}x}")


def framed(fields, crc_bits, polynomial):
    if not crc_bits:
        return HEADER + fields + "1" * 6
    register = mask = (1 << crc_bits) - 1
    for bit in fields:
        feedback = register >> (crc_bits - 1) ^ int(bit)
        register = (register << 1 & mask) ^ (polynomial if feedback else 0)
    return HEADER + fields + coded(register ^ mask, crc_bits // 4) + "1" * 6


def command_line(instruction, address=0, data=0, crc=True):
    return framed(coded(instruction << 36 | address << 24 | data, 10), 8 * crc, 0x07)


def reply_line(address, data, crc=True):
    return framed(coded(address << 12 | data, 6), 4 * crc, 0x3)


def flipped(line, bit):
    return line[:bit] + "10"[int(line[bit])] + line[bit + 1 :]


def edge_times(line, start, bit_ns=500.0):
    levels = "1" + line + "1"
    return [start + i * bit_ns for i in range(len(line) + 1) if levels[i] != levels[i + 1]]


def edges_of(line, start, bit_ns=500.0):
    return [(time, i % 2) for i, time in enumerate(edge_times(line, start, bit_ns))]


def end_of(reply):
    return reply.start_ns + (61 if reply.crc else 56) * reply.bit_ns


class Master:
    """Sends frames one after another. `now` is when the next one starts."""

    def __init__(self, leds, *, bit_ns=500.0, **options):
        self.chain = Chain(leds, **options)
        self.bit_ns = bit_ns
        self.now = 150 * US
        self.crc = True
        self.start = self.end = None  # of the latest frame
        self.replies = []
        self.chain.on_reply = self.replies.append

    @property
    def kinds(self):
        return [violation.kind for violation in self.chain.violations]

    def send_line(self, line, pause=0.43):
        self.start, self.end = self.now, self.now + len(line) * self.bit_ns
        self.chain.drive(edge_times(line, self.now, self.bit_ns), 0)
        self.now = self.end + pause * len(line) * self.bit_ns
        self.chain.advance(self.now)

    def send(self, instruction, address=0, data=0, *, crc=None, pause=0.43):
        crc = self.crc if crc is None else crc
        self.send_line(command_line(instruction, address, data, crc), pause)

    def wait(self, duration):
        self.now += duration
        self.chain.advance(self.now)

    def settle(self):
        self.wait(max(0, self.chain.busy_until_ns - self.now))

    def ask(self, instruction, address=0, data=0, *, crc=None):
        self.replies.clear()
        self.send(instruction, address, data, crc=crc)
        self.settle()
        self.edges = self.chain.take_edges(self.now)
        return list(self.replies)

    def read(self, instruction, data=0):
        """The data of the replies, first LED first."""
        return [reply.data for reply in reversed(self.ask(instruction, 0, data))]

    def init(self, options=0b101, address=1):
        self.crc = bool(options & 1)
        return self.ask(INIT, address, options, crc=True)

    def reset(self, crc=False):
        self.send(RESET, crc=crc)
        self.wait(2 * MS)


def enumerated(leds, options=0b101, **chain_options):
    master = Master(leds, **chain_options)
    master.init(options)
    return master
