"""A behavioural model of a chain of seddLED (ISELED) devices, seen from the master's pin.

It is the judge of the gateware, so it shares no code with the gateware or the host.
"""

from .assumptions import OTHER_READINGS, Assumptions
from .chain import Chain
from .coding import Code, Crc
from .faults import Faults
from .led import Led, Status
from .messages import Command, Reply
from .pwm import Pwm

__all__ = [
    "OTHER_READINGS",
    "Assumptions",
    "Chain",
    "Code",
    "Command",
    "Crc",
    "Faults",
    "Led",
    "Pwm",
    "Reply",
    "Status",
]
