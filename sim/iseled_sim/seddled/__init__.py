"""A behavioural model of a chain of seddLED (ISELED) devices, seen from the master's pin.

It is the judge of the gateware, so it shares no code with the gateware or the host.
"""

from .chain import Chain
from .faults import Faults
from .led import Led, Status
from .messages import Command, Reply
from .pwm import Pwm

__all__ = ["Chain", "Command", "Faults", "Led", "Pwm", "Reply", "Status"]
