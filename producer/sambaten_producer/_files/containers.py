"""Gives the bytes of a file, a pipe or a compressed file, as often as they are asked for."""

import bz2
import gzip
import lzma
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePath
from typing import IO, Any, TypeAlias

from sambaten import InputError
from sambaten_producer._files.spill import MEMORY_BYTES, no_room

Progress: TypeAlias = Callable[[int, int], object]  # bytes done, bytes in all

_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[IO[bytes]], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_UNSUPPORTED = {
    b"\x28\xb5\x2f\xfd": "is compressed with zstd: unpack it first",
    b"7z\xbc\xaf\x27\x1c": "is a 7z archive: unpack it first",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook: save the sheet as CSV",
    b"\x89HDF": "is an HDF5 file: save the events as CSV or Parquet, or the tensor as .npy",
}
_DAMAGE = (
    *(EOFError, OSError, zlib.error, lzma.LZMAError),
    *(zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError),  # from a zip's directory
)


class Content:
    """The bytes inside any container, which is told by its first bytes and not by its name."""

    def __init__(self, raw: IO[bytes], name: str, stack: ExitStack) -> None:
        self._raw, self._stack = raw, stack
        self.progress: Progress | None = None  # told of every read
        self._size = raw.seek(0, 2)
        self.suffixes = PurePath(name.lower()).suffixes
        self._stream = raw
        with _reading():
            self._unwrap()
        for magic, advice in _UNSUPPORTED.items():
            if self.head(8).startswith(magic):
                raise InputError(advice)
        if self.head(263)[257:] in (b"ustar\0", b"ustar "):
            raise InputError("is a tar archive: unpack it first")

    def _unwrap(self) -> None:
        if self.head(4) in _ZIP:
            archive = self._stack.enter_context(zipfile.ZipFile(self._raw))
            member = _only_member(archive)
            self.suffixes = PurePath(member.lower()).suffixes
            try:
                self._stream = self._stack.enter_context(archive.open(member))
            except RuntimeError:
                raise InputError("is encrypted or packed in a rare way: unpack it first") from None
        for magic, decompress in _DECOMPRESSORS.items():
            if self.head(10).startswith(magic):
                self._stream = self._stack.enter_context(decompress(self._stream))
                return

    def head(self, size: int) -> bytes:
        """The first bytes. Leaves the content rewound."""
        with _reading():
            self._stream.seek(0)
            data = self._stream.read(size)
            self._stream.seek(0)
        return data

    def rewind(self) -> None:
        self.head(0)

    def read(self, size: int = -1, /) -> bytes:
        with _reading():
            data = self._stream.read(size)
        self.report(self._raw.tell() / max(self._size, 1))
        return data

    def report(self, share: float) -> None:
        if self.progress:
            self.progress(round(share * self._size), self._size)

    def seekable(self) -> IO[bytes]:
        """For formats that jump about, which a decompressor does only by starting again."""
        if self._stream is not self._raw:
            self.rewind()
            self._raw = self._stream = _copy(self, self._stack)
        return self._raw


@contextmanager
def open_content(path: str) -> Iterator[Content]:
    """`-` is standard input. A pipe is first copied to a temporary file."""
    with ExitStack() as stack:
        try:
            raw: IO[bytes] = (
                sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            )
        except OSError as error:
            raise InputError(f"{error.strerror}: give the path of a readable file") from None
        if path == "-" or not raw.seekable():
            raw = _copy(raw, stack)
        yield Content(raw, path, stack)


def _copy(source: IO[bytes] | Content, stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(MEMORY_BYTES))  # noqa: SIM115
    try:
        shutil.copyfileobj(source, copy, 2**20)
        copy.seek(0)
    except OSError as error:
        raise no_room(error) from None
    return copy


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith(("/", ".DS_Store")) and not name.startswith("__MACOSX/")
    ]
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise InputError("is a spreadsheet or document: save the sheet as CSV")
    if len(names) != 1:
        raise InputError(f"is a zip archive of {len(names)} files, not one: unpack the one to read")
    return names[0]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"is damaged or cut short ({error}): get a whole copy") from None
