"""DDP, the Distributed Display Protocol."""

import math
import struct

from .canvas import BadPacket, Canvas, Sender

PORT = 4048

# Flags, sequence, data type, destination, offset, length.
_HEADER = struct.Struct(">BxBBIH")
_VERSION_MASK, _VERSION_1 = 0xC0, 0x40
_TIMECODE, _STORAGE, _REPLY, _QUERY, _PUSH = 0x10, 0x08, 0x04, 0x02, 0x01
_TIMECODE_BYTES = 4
# Undefined, RGB as older senders write it, and RGB of 8 bits.
_RGB_TYPES = (0x00, 0x01, 0x0B)
# Unset, the default output, and all devices. The others are for control and status.
_DISPLAYS = (0, 1, 255)

# Data that keeps coming for this long without a push is from a sender that never pushes.
PUSH_PATIENCE_SECONDS = 4.0


class Ddp:
    name = "DDP"

    def __init__(self, canvas: Canvas, *, offset: int = 0) -> None:
        self._canvas = canvas
        self._offset = offset
        self._pushing = False
        self._held_since = math.inf

    def describe(self) -> str:
        return f"offsets {self._offset} to {self._offset + self._canvas.channels - 1}"

    def receive(self, packet: bytes, sender: Sender, now: float) -> None:
        if len(packet) < _HEADER.size or packet[0] & _VERSION_MASK != _VERSION_1:
            raise BadPacket("foreign", "a packet is not DDP version 1; check the sender's protocol")
        flags, data_type, destination, offset, length = _HEADER.unpack_from(packet)
        if flags & (_STORAGE | _REPLY | _QUERY) or destination not in _DISPLAYS:
            return
        start = _HEADER.size + (_TIMECODE_BYTES if flags & _TIMECODE else 0)
        if len(packet) < start + length:
            raise BadPacket("short", "a packet is shorter than its header says; check the sender")
        if length and data_type not in _RGB_TYPES:
            raise BadPacket(
                "type", f"data type {data_type:#04x} is not 8-bit RGB; set the sender to RGB"
            )

        self._held_since = min(self._held_since, now)
        if now - self._held_since > PUSH_PATIENCE_SECONDS:
            self._pushing = False
        inside = self._canvas.write(
            offset - self._offset,
            packet[start : start + length],
            now=now,
            hold_until=math.inf if self._pushing else now,
        )
        if flags & _PUSH:
            self._pushing, self._held_since = True, math.inf
            self._canvas.present()
        if inside < length:
            raise BadPacket(
                "outside",
                f"data for offsets {offset} to {offset + length - 1} reaches outside the rig's "
                f"{self.describe()}; correct the sender's length, or set --ddp-offset",
            )
