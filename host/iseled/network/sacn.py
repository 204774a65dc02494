"""sACN, which is ANSI E1.31."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass

from .canvas import BadPacket, Canvas, Sender
from .universes import DEFAULT_SIZE, DMX_CHANNELS, SENDER_TIMEOUT_SECONDS, Universes, steps_behind

PORT = 5568
HIGHEST_UNIVERSE = 63999

_PREAMBLE = b"\x00\x10\x00\x00ASC-E1.17\x00\x00\x00"
# The root layer's vector, the source's identity, the framing layer's vector.
_ROOT = struct.Struct(">18xI16s2xI")
_DATA_VECTORS, _SYNC_VECTORS, _DISCOVERY_VECTORS = (4, 2), (8, 1), (8, 2)
# Priority, sync address, sequence, options, universe, addressing, value count, start code.
_DATA = struct.Struct(">108xBHBBH2x6sHB")
_ADDRESSING = b"\x02\xa1\x00\x00\x00\x01"
_SYNC = struct.Struct(">45xH")
_PREVIEW, _TERMINATED = 0x80, 0x40


def multicast_group(universe: int) -> str:
    return f"239.255.{universe >> 8}.{universe & 0xFF}"


@dataclass(frozen=True)
class _Source:
    identity: bytes
    priority: int
    sequence: int
    heard: float


class Sacn:
    """`subscribe` is called once with each universe whose packets are wanted."""

    name = "sACN"

    def __init__(
        self,
        canvas: Canvas,
        *,
        first: int = 1,
        size: int = DEFAULT_SIZE,
        subscribe: Callable[[int], None],
    ) -> None:
        self._canvas = canvas
        self._universes = Universes(
            canvas, first=first, highest=HIGHEST_UNIVERSE, size=size, flag="--sacn-universe"
        )
        self._subscribe = subscribe
        self._sources: dict[int, _Source] = {}
        # For each sync address that data has named: until when its syncs count as arriving.
        self._synced_until: dict[int, float] = {}
        for universe in self._universes.numbers:
            subscribe(universe)

    def describe(self) -> str:
        return self._universes.describe()

    def receive(self, packet: bytes, sender: Sender, now: float) -> None:
        if len(packet) < _ROOT.size or not packet.startswith(_PREAMBLE):
            raise BadPacket("foreign", "a packet is not sACN; check the sender's protocol")
        root_vector, identity, framing_vector = _ROOT.unpack_from(packet)
        vectors = root_vector, framing_vector
        if vectors == _DATA_VECTORS and len(packet) >= _DATA.size:
            self._data(packet, identity, now)
        elif vectors == _SYNC_VECTORS and len(packet) >= _SYNC.size:
            self._sync(_SYNC.unpack_from(packet)[0], now)
        elif vectors != _DISCOVERY_VECTORS:
            raise _malformed()

    def _sync(self, address: int, now: float) -> None:
        if address in self._synced_until:
            self._synced_until[address] = now + SENDER_TIMEOUT_SECONDS
            self._canvas.present()

    def _data(self, packet: bytes, identity: bytes, now: float) -> None:
        priority, sync_address, sequence, options, universe, addressing, count, start_code = (
            _DATA.unpack_from(packet)
        )
        length = count - 1  # the start code counts as a value
        values = packet[_DATA.size : _DATA.size + length]
        if addressing != _ADDRESSING or not len(values) == length <= DMX_CHANNELS:
            raise _malformed()
        if options & _PREVIEW:
            return
        self._universes.require(universe)
        source = _Source(identity, priority, sequence, now)
        if not self._accepts(universe, source):
            return
        if options & _TERMINATED:
            self._sources.pop(universe, None)
            return
        self._sources[universe] = source
        if start_code != 0:  # not levels, but such as priorities for each channel
            return
        if sync_address and sync_address not in self._synced_until:
            self._synced_until[sync_address] = -math.inf
            if sync_address not in self._universes.numbers:
                self._subscribe(sync_address)
        hold_until = self._synced_until.get(sync_address, now)
        self._universes.write(universe, values, now=now, hold_until=hold_until)

    def _accepts(self, universe: int, new: _Source) -> bool:
        latest = self._sources.get(universe)
        if latest is None or new.heard - latest.heard > SENDER_TIMEOUT_SECONDS:
            return True
        if new.identity == latest.identity:
            return steps_behind(new.sequence, latest.sequence) is None
        return new.priority >= latest.priority


def _malformed() -> BadPacket:
    return BadPacket("malformed", "a packet is cut short or malformed; check the sender")
