"""Packets as lighting software sends them. sACN's are built by the `sacn` package."""

import struct

from sacn.messages.data_packet import DataPacket
from sacn.messages.sync_packet import SyncPacket


def ddp(data=b"", *, offset=0, push=True, data_type=0x0B, destination=1, flags=0, timecode=b""):
    flags |= 0x40 | push | (0x10 if timecode else 0)
    header = struct.pack(">BBBBIH", flags, 0, data_type, destination, offset, len(data))
    return header + timecode + bytes(data)


def sacn_data(universe, data, *, source=1, **fields):
    return bytes(DataPacket((source,) * 16, "desk", universe, tuple(data), **fields).getBytes())


def sacn_draft(universe, data, *, priority=0):
    root = sacn_data(universe, b"")[:18] + struct.pack(">I16s2xI", 3, bytes(16), 2)
    fields = priority, 0, universe, 0x02, 0xA1, 0, 1, len(data)
    return root + struct.pack(">32xBBH2xBBHHH", *fields) + bytes(data)


def sacn_sync(address, *, source=1):
    return bytes(SyncPacket((source,) * 16, address).getBytes())


def art_dmx(universe, data, *, sequence=0):
    header = b"Art-Net\0\x00\x50\x00\x0e" + bytes([sequence, 0]) + universe.to_bytes(2, "little")
    return header + len(data).to_bytes(2, "big") + bytes(data)


def art_poll(lowest=None, highest=None):
    targets = b"\0\0" if lowest is None else struct.pack(">BxHH", 0x20, highest, lowest)
    return b"Art-Net\0\x00\x20\x00\x0e" + targets


def ddp_query(destination):
    return ddp(push=False, flags=0x02, data_type=0, destination=destination)


ART_SYNC = b"Art-Net\0\x00\x52\x00\x0e\0\0"


def channels(count, seed=0):
    """Values that repeat neither every pixel nor every universe, and are never 0."""
    return bytes((7 * n + 31 * seed) % 251 + 1 for n in range(count))
