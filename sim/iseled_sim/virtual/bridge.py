"""The buffering of a USB serial bridge, in the direction of the host."""

# The payload of one high-speed USB packet from an FTDI.
_PACKET_BYTES = 510


class LatencyTimer:
    """Holds bytes until they fill a packet, or the timer runs out. Either restarts the timer."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._due = seconds
        self._held = b""

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def deliver(self, data: bytes, now: float) -> bytes:
        held = self._held + data
        count = len(held) if now >= self._due else len(held) - len(held) % _PACKET_BYTES
        if count or now >= self._due:
            self._due = now + self._seconds
        self._held = held[count:]
        return held[:count]
