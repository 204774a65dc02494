"""Programs a board with whichever programmer is installed."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

from iseled.errors import FileError, ToolError

from .board import Board

# Every iCE40 bitstream has this near its start.
_PREAMBLE = bytes.fromhex("7eaa997e")


def flash(board: Board, bitstream: Path) -> None:
    remedy = f"make one with: iseled build --board {board.name}"
    try:
        with bitstream.open("rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise FileError(f"{bitstream}: cannot be read ({error.strerror}); {remedy}") from error
    if _PREAMBLE not in start:
        raise FileError(f"{bitstream}: is not an iCE40 bitstream; {remedy}")

    # A programmer from pip lies beside this Python, which need not be on the PATH.
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts")])
    for name, arguments in board.programmers.items():
        if program := shutil.which(name, path=path):
            if status := subprocess.run([program, *arguments, str(bitstream)]).returncode:
                raise ToolError(
                    f"{name} failed with status {status}; check the USB cable, and on Linux "
                    "the udev rule in docs/bring-up.md"
                )
            return
    raise ToolError(
        f"no programmer for the {board.name} was found; install {' or '.join(board.programmers)}"
    )
