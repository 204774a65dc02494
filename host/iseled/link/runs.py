"""Packs runs of 3-byte words into batches."""

from collections.abc import Iterable

from .format import MAX_RUN, OPERATION_BYTES, Op, operation
from .lanes import Batch, Outcome

WORD_BYTES = 3
# Room for a full run, with the SET before it.
LARGEST_BATCH = 2 * OPERATION_BYTES + MAX_RUN * WORD_BYTES
_MARK = (Op.SEND ^ Op.SEND_MARKED) << 4


def _marked(operations: bytearray, last_send: int) -> Batch:
    operations[last_send] |= _MARK
    return Batch(bytes(operations), (Outcome(),))


def pack_runs(
    runs: Iterable[tuple[int, bytes]], *, limit: int, instruction: int = 0, crc: bool = False
) -> list[Batch]:
    """Each run is the lane's register, that is a first address or a header, and the words.

    No batch exceeds `limit` bytes, at most `LARGEST_BATCH`, and the first starts with a SET.
    """
    send = Op.SEND_CRC if crc else Op.SEND
    batches = []
    operations = bytearray()
    last_send = 0
    for register, words in runs:
        prefix = operation(Op.SET, register)
        start, end = 0, len(words)
        while start < end:
            used = len(operations) + len(prefix)
            count = min(limit - used - OPERATION_BYTES, end - start) // WORD_BYTES
            if count < 1:
                batches.append(_marked(operations, last_send))
                operations.clear()
                continue
            last_send, stop = used, start + count * WORD_BYTES
            operations += prefix + operation(send, instruction << 8 | count) + words[start:stop]
            start, prefix = stop, b""
    if operations:
        batches.append(_marked(operations, last_send))
    return batches
