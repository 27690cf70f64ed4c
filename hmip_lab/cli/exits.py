"""Turns errors and signals into one message and an exit status."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from hmip_lab.errors import InputError, SolveError

EXIT_SECONDS = 1.0


class Terminated(KeyboardInterrupt):
    """SIGTERM, handled wherever Ctrl-C is."""


@contextmanager
def clean_exit() -> Iterator[None]:
    signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    except InputError as error:
        _leave(f"error: {error}", 2)
    except (NotADirectoryError, FileExistsError) as error:
        _leave(f"error: {error.filename} cannot be a folder: a file is in the way.", 2)
    except MemoryError as error:
        _leave(f"error: out of memory. {error}", 1)
    except (SolveError, OSError) as error:
        _leave(f"error: {error}", 1)
    except KeyboardInterrupt as interrupt:
        cause = signal.SIGTERM if isinstance(interrupt, Terminated) else signal.SIGINT
        # Python waits for a solver's thread, which may ignore its stop request for seconds.
        deadline = threading.Timer(EXIT_SECONDS, _exit_now, [128 + cause])
        deadline.daemon = True
        deadline.start()
        _leave(f"Stopped by {cause.name}.", 128 + cause)


def _exit_now(status: int) -> None:
    for worker in multiprocessing.active_children():
        worker.kill()
    os._exit(status)


def _terminate(*_: object) -> NoReturn:
    raise Terminated


def _leave(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
