"""Finds the serial port of a board, and opens it."""

import errno
import os
import re
from collections.abc import Iterable
from contextlib import suppress

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from ..errors import PortError

_FT2232H = (0x0403, 0x6010)  # iCEBreaker, HX8K breakout, iCEstick
_ICELINK = (0x1D50, 0x602B)  # iCESugar

_CHOOSE = "name the board's port with --port or ISELED_PORT"


def _is_second_interface(port: ListPortInfo) -> bool:
    """The first interface of an FT2232H programs the flash; the second is the UART."""
    if interface := re.search(r":\w+\.(\d+)$", port.location or ""):
        return interface[1] == "1"
    if port.device.startswith("COM"):  # FTDI's driver adds A or B to the serial number
        return (port.serial_number or "").endswith("B")
    return port.device.endswith(("1", "B"))  # macOS adds the interface to the name


def _is_board(port: ListPortInfo) -> bool:
    ids = port.vid, port.pid
    return ids == _ICELINK or (ids == _FT2232H and _is_second_interface(port))


def _listed(ports: Iterable[ListPortInfo]) -> str:
    return ", ".join(
        f"{port.device} ({port.product})" if port.product else port.device for port in ports
    )


def find_port() -> str:
    """`ISELED_PORT`, or else the port of the only known board that is plugged in."""
    if chosen := os.environ.get("ISELED_PORT"):
        return chosen
    ports = sorted(list_ports.comports())
    boards = [port for port in ports if _is_board(port)]
    if len(boards) == 1:
        return boards[0].device
    if boards:
        raise PortError(f"there are several boards: {_listed(boards)}; {_CHOOSE}")
    if ports:
        raise PortError(
            f"no known board is among the serial ports {_listed(ports)}; plug one in, or {_CHOOSE}"
        )
    raise PortError("there is no serial port; plug the board in, or try --port sim")


def _explain(url: str, baud: int, error: Exception) -> str:
    # On Windows pyserial gives no error number, only the text of the underlying exception.
    number, text = getattr(error, "errno", None), str(error)
    if number in (errno.EACCES, errno.EPERM):
        return (
            f"you have no permission to use {url}; "
            "join the group that owns it (dialout or uucp on Linux) and log in again"
        )
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"{url} is busy; close the program that has it open, such as another iseled"
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return f"there is no port {url}; plug the board in, or {_CHOOSE}"
    if re.search(r"baud ?rate|parameter is incorrect", text, re.IGNORECASE):
        return f"{url} cannot run at {baud} baud; choose a lower rate with --baud"
    return f"{url} cannot be opened as a serial port ({text}); {_CHOOSE}"


def open_port(url: str, baud: int) -> serial.Serial:
    """Opens a device or a pyserial URL, and locks it against other programs that ask."""
    try:
        port = serial.serial_for_url(url, baudrate=baud, exclusive=True)
    # pyserial's URL handlers let TypeError and KeyError out for a malformed URL.
    except (OSError, ValueError, NotImplementedError, TypeError, KeyError) as error:
        raise PortError(_explain(url, baud, error)) from error
    # An FTDI otherwise holds short replies back for 16 ms. Other ports lack the setting.
    with suppress(AttributeError, ValueError, NotImplementedError):
        port.set_low_latency_mode(True)
    return port
