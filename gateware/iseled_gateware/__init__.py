"""Amaranth components of the ISELED master. See docs/core.md."""

from .config import CoreConfig
from .core import Core, SerialCore
from .master.master import Master
from .master.wishbone import WishboneMaster

__all__ = ["Core", "CoreConfig", "Master", "SerialCore", "WishboneMaster"]
