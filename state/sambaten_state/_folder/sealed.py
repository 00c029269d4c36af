"""One HDF5 file, sealed by a checksum in its user block.

HDF5 never touches the disk here. It builds files in memory and reads through a Python file
object, so it takes no locks, meets no full disk, and parses nothing that was not verified.
"""

import hashlib
import io
from collections.abc import Collection
from pathlib import Path

import h5py

from sambaten._types import State
from sambaten_state._errors import DamagedError, NewerFormatError
from sambaten_state._folder import tree
from sambaten_state._schema import FORMAT_VERSION

# The seal is the same in every format version, so a newer file is never taken for a damaged one.
SEAL_BYTES = 512


def _seal(digest: str) -> bytes:
    return f"sambaten sha256 {digest}\n".encode().ljust(SEAL_BYTES, b"\0")


def pack(state: State) -> memoryview:
    """The bytes of a file that holds `state`, a plain tree with its `format_version`."""
    image = io.BytesIO()
    with h5py.File(image, "w", userblock_size=SEAL_BYTES) as file:
        tree.store(file, state)
    # The user block may only be written once HDF5 has closed the file.
    content = image.getbuffer()
    content[:SEAL_BYTES] = _seal(hashlib.sha256(content[SEAL_BYTES:]).hexdigest())
    return content


def read(path: Path, only: Collection[str] | None = None) -> State:
    """Verify the whole file, then load all its groups or `only` those.

    Raises DamagedError, NewerFormatError or OSError.
    """
    with path.open("rb") as handle:
        seal = handle.read(SEAL_BYTES)
        if seal != _seal(hashlib.file_digest(handle, "sha256").hexdigest()):
            raise DamagedError(f"{path} is damaged: its checksum does not match")
        with h5py.File(handle, "r") as file:
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise NewerFormatError(
                    f"{path} has checkpoint format version {version}, and this release reads up "
                    f"to version {FORMAT_VERSION}: upgrade sambaten"
                )
            return tree.load(file, only)
