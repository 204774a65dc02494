"""A cocotb kit for testing any ISELED master against the LED models."""

from ..drivers import ChainDriver, StripDriver
from .frames import BadFrame, CommandFrame, ReplyFrame
from .monitor import LineMonitor
from .scoreboard import Coverage, Scoreboard
from .simulator import simulate
from .streams import StreamSink, StreamSource
from .uart import UartSink, UartSource

__all__ = [
    "BadFrame",
    "ChainDriver",
    "CommandFrame",
    "Coverage",
    "LineMonitor",
    "ReplyFrame",
    "Scoreboard",
    "StreamSink",
    "StreamSource",
    "StripDriver",
    "UartSink",
    "UartSource",
    "simulate",
]
