"""Closes a board that its program has dropped, or has left open at its exit."""

import os
import threading
import weakref

from .engine.engine import Engine
from .link.transport import in_transport_thread


class Lease:
    """A board, its chains and its strips all hold this, since any of them may outlive the rest."""

    def close_when_dropped(self, engine: Engine) -> None:
        weakref.finalize(self, _close, engine, os.getpid())


def _close(engine: Engine, owner: int) -> None:
    if engine.transport.closed or os.getpid() != owner:  # a forked child has none of the threads
        return
    if in_transport_thread():  # the garbage collector runs anywhere, and closing needs this thread
        threading.Thread(target=engine.close, kwargs={"hurry": True}, daemon=False).start()
    else:
        engine.close(hurry=True)
