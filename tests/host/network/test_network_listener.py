import socket
from unittest.mock import Mock

import pytest

from iseled.errors import InputError
from iseled.network.canvas import Canvas
from iseled.network.ddp import Ddp
from iseled.network.listener import Listener, bind, is_loopback, join_group, parse_address
from packets import channels, ddp


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("4048", ("127.0.0.1", 4048)),
        (":4048", ("127.0.0.1", 4048)),
        ("0.0.0.0:1", ("0.0.0.0", 1)),
        ("[::1]:0", ("::1", 0)),
    ],
)
def test_an_address_without_a_host_is_loopback(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize("text", ["", "localhost", "65536", "-1", "host:", "9" * 5000])
def test_an_address_needs_a_port(text):
    with pytest.raises(InputError, match="write PORT or HOST:PORT"):
        parse_address(text)


def test_a_port_in_use_is_named():
    with bind("127.0.0.1", 0) as udp:
        assert is_loopback(udp)
        with pytest.raises(InputError, match="it is in use"):
            bind(*udp.getsockname())


@pytest.mark.parametrize(("host", "joins"), [("0.0.0.0", True), ("127.0.0.1", False)])
def test_groups_are_joined_only_when_listening_everywhere(host, joins):
    udp = Mock(getsockname=lambda: (host, 5568))
    join_group(udp, "239.255.0.1")
    request = (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, bytes([239, 255, 0, 1, 0, 0, 0, 0]))
    assert [call.args for call in udp.setsockopt.call_args_list] == [request] * joins


def test_a_backlog_gives_its_newest_frame_and_one_report_for_each_kind():
    canvas, reports = Canvas(2), []
    with bind("127.0.0.1", 0) as udp, bind("127.0.0.1", 0) as sender:
        listener = Listener(canvas, {udp: Ddp(canvas)}, reports.append)
        for seed in range(20):
            for packet in (b"", b"junk", ddp(b"xyz", offset=6), ddp(channels(6, seed))):
                sender.sendto(packet, udp.getsockname())
        while canvas.frames < 20:
            frame = listener.poll(1)
    assert frame == channels(6, 19)
    assert listener.bad_packets == 60
    assert [report.split(": ")[0] for report in reports] == ["DDP from 127.0.0.1"] * 2
