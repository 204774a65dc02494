"""Amaranth components of the ISELED master. See docs/core.md."""

from .config import CoreConfig
from .core import Core, SerialCore

__all__ = ["Core", "CoreConfig", "SerialCore"]
