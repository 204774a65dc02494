"""Packs runs of 3-byte words into batches."""

from collections.abc import Iterable

from .format import MAX_RUN, OPERATION_BYTES, Op, operation
from .lanes import Batch, Outcome

WORD_BYTES = 3
# Room for a full run, with the SET before it.
LARGEST_BATCH = 2 * OPERATION_BYTES + MAX_RUN * WORD_BYTES
_MARK = (Op.SEND ^ Op.SEND_MARKED) << 4


def pack_runs(
    runs: Iterable[tuple[int, bytes]], *, limit: int, instruction: int = 0, crc: bool = False
) -> list[Batch]:
    """Each run is the lane's register, that is a first address or a header, and the words.

    No batch exceeds `limit` bytes, and the first one starts with a SET.
    """
    send = Op.SEND_CRC if crc else Op.SEND
    batches = []
    operations = bytearray()
    last_send = 0

    def close() -> None:
        operations[last_send] |= _MARK
        batches.append(Batch(bytes(operations), (Outcome(),)))
        operations.clear()

    for register, words in runs:
        prefix = operation(Op.SET, register)
        start = 0
        while start < len(words):
            room = (limit - len(operations) - len(prefix) - OPERATION_BYTES) // WORD_BYTES
            if room < 1:
                close()
                continue
            part = words[start : start + min(room, MAX_RUN) * WORD_BYTES]
            last_send = len(operations) + len(prefix)
            operations += prefix + operation(send, instruction << 8 | len(part) // WORD_BYTES)
            operations += part
            start, prefix = start + len(part), b""
    if operations:
        close()
    return batches
