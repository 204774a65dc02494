"""Art-Net: ArtDmx and ArtSync."""

import math
import struct

from .canvas import BadPacket, Canvas, Sender
from .universes import DEFAULT_SIZE, DMX_CHANNELS, SENDER_TIMEOUT_SECONDS, Universes, steps_behind

PORT = 6454
HIGHEST_UNIVERSE = 0x7FFF
SYNC_TIMEOUT_SECONDS = 4.0

_SIGNATURE = b"Art-Net\0"
_OP_DMX, _OP_SYNC = b"\x00\x50", b"\x00\x52"
# Sequence, universe, and the length, which alone has its high byte first.
_DMX = struct.Struct("<12xBxH2s")


class ArtNet:
    name = "Art-Net"

    def __init__(self, canvas: Canvas, *, first: int = 0, size: int = DEFAULT_SIZE) -> None:
        self._canvas = canvas
        self._universes = Universes(
            canvas, first=first, highest=HIGHEST_UNIVERSE, size=size, flag="--artnet-universe"
        )
        # For each universe: the latest sender, its sequence number, and when it was heard.
        self._latest: dict[int, tuple[Sender, int, float]] = {}
        self._host: str | None = None
        self._synced_until = -math.inf

    def describe(self) -> str:
        return self._universes.describe()

    def receive(self, packet: bytes, sender: Sender, now: float) -> None:
        if not packet.startswith(_SIGNATURE):
            raise BadPacket("foreign", "a packet is not Art-Net; check the sender's protocol")
        if packet.startswith(_OP_DMX, len(_SIGNATURE)):
            self._dmx(packet, sender, now)
        elif packet.startswith(_OP_SYNC, len(_SIGNATURE)) and sender[0] == self._host:
            self._synced_until = now + SYNC_TIMEOUT_SECONDS
            self._canvas.present()

    def _dmx(self, packet: bytes, sender: Sender, now: float) -> None:
        if len(packet) < _DMX.size:
            raise _malformed()
        sequence, universe, length_bytes = _DMX.unpack_from(packet)
        length = int.from_bytes(length_bytes, "big")
        values = packet[_DMX.size : _DMX.size + length]
        if not len(values) == length <= DMX_CHANNELS:
            raise _malformed()
        self._universes.require(universe)
        if self._is_late(universe, sender, sequence, now):
            return
        self._latest[universe] = sender, sequence, now
        if sender[0] != self._host:
            self._host, self._synced_until = sender[0], -math.inf
        self._universes.write(universe, values, now=now, hold_until=self._synced_until)

    def _is_late(self, universe: int, sender: Sender, sequence: int, now: float) -> bool:
        """Sequence 0 means no numbering. Some senders repeat one number, so that is not late."""
        if universe not in self._latest:
            return False
        latest_sender, latest_sequence, heard = self._latest[universe]
        if sender != latest_sender or now - heard > SENDER_TIMEOUT_SECONDS:
            return False
        return bool(sequence and latest_sequence and steps_behind(sequence, latest_sequence))


def _malformed() -> BadPacket:
    return BadPacket("malformed", "a packet is cut short or too long; check the sender")
