"""The boards. Each module here defines one, as `BOARD`."""

import importlib
import pkgutil

from ..board import Board

BOARDS: dict[str, Board] = {
    module.name: importlib.import_module(f"{__name__}.{module.name}").BOARD
    for module in pkgutil.iter_modules(__path__)
}
