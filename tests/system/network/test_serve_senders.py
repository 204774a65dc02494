"""`iseled serve` between real senders and the virtual board. All is unicast on loopback."""

import os
import random
import re
import signal
import socket
import subprocess
import sys
from contextlib import closing

import pytest
import sacn
from sacn.sending import sender_socket_udp
from stupidArtnet import StupidArtnet

from iseled_sim.clocked import Strip
from packets import art_dmx, channels, ddp, sacn_data
from processes import COMMAND, Running
from served import ServedBoard, eventually, triples

LOOPBACK = "127.0.0.1"
# The second universe starts inside the last chain.
LENGTHS, STRIP_LEDS = (45, 44, 43, 42), 6
CHANNELS = 3 * (sum(LENGTHS) + STRIP_LEDS)


class Server(Running):
    def __init__(self, *arguments):
        super().__init__(*arguments, "--ddp", 0, "--sacn", 0, "--artnet", 0)

    def __enter__(self):
        self.await_line("Listening for Art-Net")
        listening = re.findall(r"for (\S+) on 127.0.0.1:(\d+) \(loopback only", "".join(self.lines))
        self.ports = {name: int(port) for name, port in listening}
        return self

    def send(self, protocol, *packets):
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            for packet in packets:
                udp.sendto(packet, (LOOPBACK, self.ports[protocol]))

    def stop(self, number=signal.SIGTERM):
        """The counts in the last status line."""
        super().stop(number)
        status = [line for line in self.lines if " fps, " in line][-1]
        return {name: int(count) for count, name in re.findall(r", (\d+) ([a-z ]+)", status)}


@pytest.fixture(scope="module")
def board():
    with ServedBoard(LENGTHS, strips=[Strip(STRIP_LEDS)]) as board:
        yield board


@pytest.fixture(scope="module")
def server(board):
    with Server(*board.options, "serve", "--leds", STRIP_LEDS) as server:
        yield server
        server.stop()


def test_ddp_lights_every_pixel(board, server):
    frame = channels(CHANNELS, seed=1)
    server.send("DDP", ddp(frame[:400], push=False), ddp(frame[400:], offset=400))
    eventually(board.pixels, triples(frame))


def test_the_sacn_package_lights_every_pixel(board, server, monkeypatch):
    frame = channels(CHANNELS, seed=2)
    # The package has no setting for the port. Its discovery broadcasts, and its flush multicasts.
    monkeypatch.setattr(sender_socket_udp, "DEFAULT_PORT", server.ports["sACN"])
    sender = sacn.sACNsender(bind_address=LOOPBACK, bind_port=0, universeDiscovery=False)
    for universe, values in ((1, frame[:510]), (2, frame[510:])):
        sender.activate_output(universe)
        sender[universe].multicast, sender[universe].destination = False, LOOPBACK
        sender[universe].dmx_data = tuple(values)
    sender.start()
    try:
        eventually(board.pixels, triples(frame))
    finally:
        sender.stop()


def test_the_stupidartnet_package_lights_every_pixel(board, server):
    frame = channels(CHANNELS, seed=3)
    for universe, values in ((0, frame[:510]), (1, frame[510:])):
        options = {"broadcast": False, "artsync": universe == 1, "port": server.ports["Art-Net"]}
        with closing(StupidArtnet(LOOPBACK, universe, len(values), **options)) as sender:
            sender.set(values)
            sender.show()
    eventually(board.pixels, triples(frame))


def test_malformed_packets_are_reported_once_and_survived(board, server):
    noise = random.Random(0)
    good = {"DDP": ddp(b"abc"), "sACN": sacn_data(1, b"abc"), "Art-Net": art_dmx(0, b"abcd")}
    for protocol, packet in good.items():
        cut = [packet[: noise.randrange(len(packet))] for _ in range(20)]
        server.send(protocol, b"", b"\xff" * 9000, *cut)
        server.await_line(f"Warning: {protocol} from 127.0.0.1: a packet is not {protocol}")
    frame = channels(CHANNELS, seed=4)
    server.send("DDP", ddp(frame))
    eventually(board.pixels, triples(frame))
    assert sum("is not DDP" in line for line in server.lines) == 1


def test_a_small_universe_size_applies_and_silence_goes_dark():
    settings = "--chain 0 --universe-size 9 --dark-after 0.3"
    with (
        ServedBoard((5, 1, 1, 1)) as board,
        Server(*board.options, "serve", *settings.split()) as server,
    ):
        frame = channels(15)

        def keep_sending():
            server.send("Art-Net", art_dmx(1, frame[9:]), art_dmx(0, frame[:9]))
            return board.outputs()[0]

        eventually(keep_sending, triples(frame))
        eventually(lambda: board.outputs()[0], triples(bytes(15)))


def test_offsets_apply_and_a_slow_board_gets_only_the_newest_frames():
    settings = "--chain 0 --ddp-offset 300 --sacn-universe 7 --artnet-universe 2 --refresh 0"
    with (
        ServedBoard((5, 1, 1, 1)) as board,
        Server(*board.options, "serve", *settings.split()) as server,
    ):
        for protocol, seed, packet in (("sACN", 1, sacn_data), ("Art-Net", 2, art_dmx)):
            server.send(protocol, packet(7 if protocol == "sACN" else 2, channels(15, seed)))
            eventually(lambda: board.outputs()[0], triples(channels(15, seed)))
        server.send("DDP", ddp(b"abc", offset=0))
        server.await_line("set --ddp-offset")

        commands = []
        board.chains[0].on_command = commands.append

        def burst():
            for seed in range(3, 103):
                server.send("DDP", ddp(channels(15, seed), offset=300))
            # Packets are read in order, so this shows that all before it have been.
            server.send("DDP", ddp(b"abc", data_type=0x1B))
            server.await_line("is not 8-bit RGB")

        board.at_rest(burst)  # the board stands still meanwhile
        counts = server.stop(signal.SIGINT)
        assert board.outputs()[0] == triples(channels(15, 102))
    shown = sum(command.instruction == 0x4 and command.address == 1 for command in commands)
    assert 1 <= shown <= 4
    assert (counts["frames"], counts["dropped"], counts["bad packets"]) == (102, 100 - shown, 2)
    assert "2 not shown (1 outside the rig, 1 not RGB)" in "".join(server.lines)
    assert "Not shown: 1 not RGB. The first was DDP from 127.0.0.1: data" in server.lines[-1]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the virtual port is no file")
def test_a_board_that_comes_back_gets_the_newest_frame(tmp_path):
    device, rig = tmp_path / "ttyUSB1", tmp_path / "rig.toml"
    with ServedBoard((2, 1, 1, 1)) as loose, ServedBoard((3, 1, 1, 1)) as steady:
        device.symlink_to(loose.port)
        rig.write_text(f"""
            version = 1
            boards = {{ loose.port = "{device}", steady.port = "{steady.port}" }}
            outputs = [
                {{ board = "loose", chain = 0, leds = 2 }},
                {{ board = "loose", clocked = 0, leds = 4 }},
                {{ board = "steady", chain = 0, leds = 3 }},
            ]
        """)
        first, second = channels(27, seed=1), channels(27, seed=2)
        with Server("--max-leds", 4, "serve", "--rig", rig) as server:
            server.send("DDP", ddp(first))
            eventually(lambda: loose.outputs()[::4], [triples(first[:6]), triples(first[6:18])])

            device.unlink()
            loose.unplug()
            server.await_line("board 'loose' is lost")
            server.send("DDP", ddp(second))
            eventually(lambda: steady.outputs()[0], triples(second[18:]))

            loose.virtual.reset()
            loose.plug()
            device.symlink_to(loose.port)
            server.await_line("board 'loose' is back")
            eventually(lambda: loose.outputs()[::4], [triples(second[:6]), triples(second[6:18])])
            assert server.stop()["frames"] == 2


def test_on_a_terminal_a_warning_replaces_the_status_line():
    ours, theirs = os.openpty()
    shown = b""

    def read_until(pattern):
        nonlocal shown
        while not (found := re.search(pattern, shown)):
            shown += os.read(ours, 4096)
        return found

    terminal = {"stdout": theirs, "stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with ServedBoard((1, 1, 1, 1)) as board, socket.socket(type=socket.SOCK_DGRAM) as udp:
        with subprocess.Popen(
            [*COMMAND, *board.options, "serve", "--ddp", "0"], **terminal
        ) as serve:
            os.close(theirs)
            try:
                port = int(read_until(rb"127.0.0.1:(\d+) ")[1])
                read_until(b"board errors")
                udp.sendto(b"?", (LOOPBACK, port))
                read_until(b"Warning")
            finally:
                serve.kill()
                os.close(ours)
    erase_line = b"\x1b[2K"
    assert erase_line + b"Warning" in shown
