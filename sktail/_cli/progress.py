"""A line on the terminal that says what is going on, once the work is long."""

import threading
import time
from typing import TextIO

PATIENCE = 1.0  # seconds
_BEAT = 0.25


class Progress:
    """Shows the stage and the time, and wipes them at the end. It never writes to a pipe."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._stage, self._width = stream, "", 0
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._tick, daemon=True)

    def show(self, stage: str) -> None:
        self._stage = stage

    def __enter__(self) -> "Progress":
        if self._stream is not None and self._stream.isatty():
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        if self._thread.ident is not None:
            self._thread.join()
        if self._width:
            self._write("", end="\r")

    def _tick(self) -> None:
        start, wait = time.monotonic(), PATIENCE
        while not self._done.wait(wait):
            self._write(f"sktail: {self._stage}, {time.monotonic() - start:.0f} s")
            wait = _BEAT

    def _write(self, line: str, end: str = "") -> None:
        self._width = max(self._width, len(line))
        print(f"\r{line:{self._width}}", end=end, file=self._stream, flush=True)
