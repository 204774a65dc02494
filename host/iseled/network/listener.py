"""The UDP sockets, and the way from their packets to frames."""

import errno
import ipaddress
import select
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from ..errors import InputError
from .canvas import GATHER_SECONDS, BadPacket, Canvas, Receiver

LOOPBACK = "127.0.0.1"

_LARGEST_PACKET = 65535
# Room for the burst of a large rig's frame. The system may grant less.
_BUFFER_BYTES = 1 << 21
# Bounds one round, so that a flood on one socket still lets frames out.
_PACKETS_A_ROUND = 2048


def parse_address(text: str) -> tuple[str, int]:
    """Host and port from '[HOST:]PORT'."""
    host, _, port = text.strip().rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) <= 0xFFFF):
        raise InputError(f"'{text}' has no port from 0 to 65535; write PORT or HOST:PORT")
    return host.strip("[]") or LOOPBACK, int(port)


def bind(host: str, port: int) -> socket.socket:
    udp = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind((host, port))
    except (OSError, TypeError) as error:  # TypeError is for a name that cannot be encoded
        udp.close()
        problem = {
            errno.EADDRINUSE: "it is in use; stop the program that has it, or choose another port",
            errno.EACCES: "that needs privileges; choose a port above 1023",
        }.get(
            getattr(error, "errno", 0),
            "that is no address of this computer; give one that is, or 0.0.0.0 for all",
        )
        raise InputError(f"cannot listen on {host}:{port}, since {problem}") from error
    with suppress(OSError):
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    udp.setblocking(False)
    return udp


def address_of(udp: socket.socket) -> str:
    host, port = udp.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(udp: socket.socket) -> bool:
    return ipaddress.ip_address(udp.getsockname()[0]).is_loopback


def join_group(udp: socket.socket, group: str) -> None:
    """Asks for a multicast group, which only a socket on all addresses can receive."""
    if udp.getsockname()[0] == "0.0.0.0":
        request = socket.inet_aton(group) + socket.inet_aton("0.0.0.0")
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)


class Listener:
    """Counts every bad packet, and reports the first of each kind."""

    def __init__(
        self,
        canvas: Canvas,
        receivers: Mapping[socket.socket, Receiver],
        report: Callable[[str], None],
    ) -> None:
        self.canvas = canvas
        self.bad_packets = 0
        self._receivers = receivers
        self._report = report
        self._reported: set[tuple[str, str]] = set()

    @property
    def frames(self) -> int:
        return self.canvas.frames

    @property
    def stale_frames(self) -> int:
        """Those of `frames` that a newer one replaced before `poll` returned them."""
        return self.canvas.stale_frames

    def describe(self) -> list[str]:
        return [
            f"Listening for {receiver.name} on {address_of(udp)} ("
            + (
                "loopback only; give a HOST to change that"
                if is_loopback(udp)
                else "open to the network"
            )
            + f"): {receiver.describe()}"
            for udp, receiver in self._receivers.items()
        ]

    def packet_counts(self) -> str:
        """A phrase for the status line."""
        return f"{self.bad_packets} bad packets"

    def summary(self) -> list[str]:
        """Lines to print at the end."""
        return []

    def finish(self) -> bytes | None:
        """The last frame of what has arrived: one round reads it, the next gathers it."""
        first, second = self.poll(GATHER_SECONDS), self.poll(GATHER_SECONDS)
        return second or first

    def poll(self, timeout: float) -> bytes | None:
        """Reads all that has arrived, and returns the newest frame, if that made one."""
        wait = max(0, min(timeout, self.canvas.due - time.monotonic()))
        for udp in select.select(list(self._receivers), [], [], wait)[0]:
            self._drain(udp, self._receivers[udp])
        return self.canvas.take(time.monotonic())

    def _drain(self, udp: socket.socket, receiver: Receiver) -> None:
        for _ in range(_PACKETS_A_ROUND):
            try:
                packet, sender = udp.recvfrom(_LARGEST_PACKET)
            except BlockingIOError:
                return
            try:
                receiver.receive(packet, sender[:2], time.monotonic())
            except BadPacket as bad:
                self.bad_packets += 1
                if (receiver.name, bad.kind) not in self._reported:
                    self._reported.add((receiver.name, bad.kind))
                    self._report(f"{receiver.name} from {sender[0]}: {bad}")
