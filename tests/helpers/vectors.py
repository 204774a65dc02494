"""Known frames, bit by bit."""

from iseled_sim.benches.vectors import VECTORS

__all__ = ["VECTORS"]
