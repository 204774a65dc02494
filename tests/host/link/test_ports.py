import errno
import os
from unittest.mock import Mock

import pytest
import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from iseled.errors import PortError
from iseled.link.ports import find_port, open_port


def usb(device, ids=(0x0403, 0x6010), **attributes):
    port = ListPortInfo(device, skip_link_detection=True)
    port.vid, port.pid = ids
    vars(port).update(attributes)
    return port


ARDUINO = usb("/dev/ttyACM7", (0x2341, 0x0043), product="Uno")
ICESUGAR = usb("/dev/ttyACM0", (0x1D50, 0x602B))
LINUX = [usb("/dev/ttyUSB1", location="1-2:1.0"), usb("/dev/ttyUSB2", location="1-2:1.1")]
MACOS = [usb(f"/dev/cu.usbserial-1410{n}", location="20-1") for n in (0, 1)]
WINDOWS = [usb("COM11", serial_number="FT12A"), usb("COM4", serial_number="FT12B")]


@pytest.fixture
def plug_in(monkeypatch):
    monkeypatch.delenv("ISELED_PORT", raising=False)
    return lambda *ports: monkeypatch.setattr(list_ports, "comports", lambda: list(ports))


@pytest.fixture
def terminal():
    ends = os.openpty()
    yield os.ttyname(ends[1])
    for end in ends:
        os.close(end)


@pytest.mark.parametrize("ports", [LINUX, MACOS, WINDOWS, [ICESUGAR]])
def test_the_uart_of_the_only_board_is_found(plug_in, ports):
    plug_in(ARDUINO, *ports)
    assert find_port() == ports[-1].device


def test_the_environment_comes_first(plug_in, monkeypatch):
    plug_in(*LINUX)
    monkeypatch.setenv("ISELED_PORT", "/dev/mine")
    assert find_port() == "/dev/mine"


@pytest.mark.parametrize(
    ("ports", "message"),
    [
        ([], "no serial port; plug the board in"),
        ([ARDUINO], r"no known board .* /dev/ttyACM7 \(Uno\).*--port"),
        ([*LINUX, ICESUGAR, ARDUINO], "several boards: /dev/ttyACM0, /dev/ttyUSB2; .*--port"),
    ],
)
def test_otherwise_the_candidates_are_listed(plug_in, ports, message):
    plug_in(*ports)
    with pytest.raises(PortError, match=message):
        find_port()


def test_a_port_is_busy_for_as_long_as_it_is_open(terminal):
    with open_port(terminal, 3_000_000), pytest.raises(PortError, match="is busy; close"):
        open_port(terminal, 3_000_000)
    with open_port(terminal, 12_000_000) as port:
        assert port.baudrate == 12_000_000


def test_low_latency_is_asked_for(terminal, monkeypatch):
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", request := Mock())
    open_port(terminal, 3_000_000).close()
    request.assert_called_once_with(True)


def test_a_url_works_without_low_latency():
    with open_port("loop://", 3_000_000) as port:
        port.write(b"x")
        assert port.read() == b"x"


def test_what_is_no_port(tmp_path):
    with pytest.raises(PortError, match="there is no port"):
        open_port(str(tmp_path / "absent"), 3_000_000)
    (tmp_path / "file").touch()
    for url in (str(tmp_path / "file"), str(tmp_path), "nonsense://", "loop://?bad=1"):
        with pytest.raises(PortError, match="cannot be opened as a serial port"):
            open_port(url, 3_000_000)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (serial.SerialException(errno.EACCES, "could not open port"), "no permission.*dialout"),
        (serial.SerialException("could not open port 'COM4': PermissionError(13)"), "is busy"),
        (ValueError("Failed to set custom baud rate (12000000)"), "12000000 baud.*--baud"),
        (NotImplementedError("non-standard baudrates are not supported"), "lower rate"),
    ],
)
def test_each_refusal_has_its_remedy(monkeypatch, error, message):
    monkeypatch.setattr(serial, "serial_for_url", Mock(side_effect=error))
    with pytest.raises(PortError, match=message):
        open_port("port", 12_000_000)
