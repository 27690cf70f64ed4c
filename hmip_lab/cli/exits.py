"""Turns errors and signals into one message and an exit status."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from hmip_lab.errors import InputError, SolveError


class Terminated(KeyboardInterrupt):
    """SIGTERM, handled wherever Ctrl-C is."""


@contextmanager
def clean_exit() -> Iterator[None]:
    signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    except InputError as error:
        _leave(f"error: {error}", 2)
    except (SolveError, OSError) as error:
        _leave(f"error: {error}", 1)
    except Terminated:
        _leave("Terminated.", 128 + signal.SIGTERM)
    except KeyboardInterrupt:
        _leave("Interrupted.", 128 + signal.SIGINT)


def _terminate(*_: object) -> NoReturn:
    raise Terminated


def _leave(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
