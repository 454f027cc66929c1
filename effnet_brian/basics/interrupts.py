"""Ctrl+C, and other signals that a script handles, kept out of code that cannot bear them.

Python runs a signal's handler between any two of its instructions. Inside a function that HDF5
calls, the exception is lost or crashes the process, and inside a clean-up it leaves files behind.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Ctrl+C, the signals by which clusters end a job or warn of its end, and that of timeouts.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM")
SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class _Hold:
    """Stands in for the script's handlers, and notes the signals that arrive."""

    def __init__(self) -> None:
        self.handlers: dict[int, Any] = {}
        self.arrived: list[tuple[int, Any]] = []
        self.has_ended = False

    def __call__(self, number: int, frame: Any) -> None:
        if self.has_ended:
            self.handlers[number](number, frame)
        else:
            self.arrived.append((number, frame))

    def begin(self) -> None:
        for number in SIGNALS:
            handler = signal.getsignal(number)
            if callable(handler):  # any other kind runs no Python code
                self.handlers[number] = handler
                signal.signal(number, self)

    def deliver(self) -> None:
        while self.arrived:
            number, frame = self.arrived.pop(0)
            self.handlers[number](number, frame)

    def end(self) -> None:
        """Signals are held until their handlers are back, so that none cuts this short."""
        try:
            for number, handler in reversed(self.handlers.items()):  # Ctrl+C comes last
                if signal.getsignal(number) is self:  # an import may have put its own on top
                    signal.signal(number, handler)
        finally:
            self.has_ended = True
        self.deliver()


_latest = _Hold()
_latest.has_ended = True


def _is_main_thread() -> bool:
    """Handlers run in no other."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def held() -> Iterator[None]:
    """For a block or a function: a signal is handled at its end, or at a call of `deliver`."""
    global _latest
    if not _is_main_thread() or not _latest.has_ended:
        yield
        return
    hold = _Hold()
    try:
        hold.begin()
        _latest = hold
        yield
    finally:
        hold.end()


def deliver() -> None:
    """Handle the signals that were held. Long work calls this wherever it is safe to stop."""
    if _is_main_thread():
        _latest.deliver()
