"""Keeps a helping process from outliving the one that it helps."""

import functools
import os
import threading
import time

POLL_SECONDS = 0.2


@functools.cache
def end_with_parent(parent: int) -> None:
    """A parent that SIGKILL ends cannot stop its children, so they watch for it themselves."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
