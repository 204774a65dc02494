"""Drives ISELED chains and clocked LED strips through an FPGA board. See docs/library.md."""

from .board import Board, connect
from .chain import Chain
from .errors import (
    BoardLost,
    BoardReset,
    ChainError,
    CommandRefused,
    Fault,
    FileError,
    InputError,
    IseledError,
    LinkError,
    LinkVersionError,
    NoBoard,
    PortError,
)
from .rig import open_rig
from .strip import Strip

__all__ = [
    "Board",
    "BoardLost",
    "BoardReset",
    "Chain",
    "ChainError",
    "CommandRefused",
    "Fault",
    "FileError",
    "InputError",
    "IseledError",
    "LinkError",
    "LinkVersionError",
    "NoBoard",
    "PortError",
    "Strip",
    "connect",
    "open_rig",
]
