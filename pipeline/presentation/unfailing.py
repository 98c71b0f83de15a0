"""This module hides failed writes from HDF5, which would crash the process after one."""

import io
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any


class UnfailingFile(io.RawIOBase):
    """A file that keeps in memory what the disk refuses, so that its writer can close in order.

    The writer calls `check` between its steps, which raises the error that was held back.
    """

    def __init__(self, descriptor: int) -> None:
        self._file = io.FileIO(descriptor, "r+", closefd=False)
        self._position = self._size = 0
        self._failure: BaseException | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def fill(self, write: Callable[[], None]) -> None:
        """Run `write` in another thread, where Ctrl-C cannot make one of its writes fail."""
        with ThreadPoolExecutor(1) as pool:
            try:
                pool.submit(write).result()
            except KeyboardInterrupt as interrupt:
                self._failure = interrupt
                raise
        self.check()

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def write(self, buffer: Any) -> int:
        rest = memoryview(buffer).cast("B")
        length = len(rest)
        try:
            self._file.seek(self._position)
            while rest and not self._failure:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._failure = error
        if rest:
            self._unwritten.append((self._position, bytes(buffer)))
        self._position += length
        self._size = max(self._size, self._position)
        return length

    def readinto(self, buffer: Any) -> int:
        start = self._position
        length = max(0, min(len(buffer), self._size - start))
        self._file.seek(start)
        data = bytearray(self._file.read(length).ljust(length, b"\0"))
        for offset, piece in self._unwritten:
            low, high = max(start, offset), min(start + length, offset + len(piece))
            if low < high:
                data[low - start : high - start] = piece[low - offset : high - offset]
        memoryview(buffer).cast("B")[:length] = data
        self._position += length
        return length

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        try:
            self._file.truncate(self._size)
        except OSError as error:
            self._failure = self._failure or error
        return self._size

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position
