"""Maps a plain tree onto HDF5: dicts are groups, arrays datasets, and numbers attributes.

Text is a dataset of bytes holding JSON. HDF5's own strings cannot hold NUL, which a label may,
and cost one allocation each.
"""

import json
from collections.abc import Collection
from typing import Any

import h5py
import numpy as np

from sambaten import SambatenError
from sambaten._types import State


def store(group: h5py.Group, state: State) -> None:
    """Raises SambatenError on meeting a NaN."""
    for key, value in state.items():
        if isinstance(value, dict):
            store(group.create_group(key), value)
        elif isinstance(value, str | list | tuple):
            text = np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), np.uint8)
            group.create_dataset(key, data=text).attrs["encoding"] = "json"
        elif _holds_nan(np.asarray(value)):
            name = f"{group.name.rstrip('/')}/{key}"
            raise SambatenError(f"{name} holds NaN and was not saved; the last checkpoint stands")
        elif isinstance(value, np.ndarray):
            group.create_dataset(key, data=value)
        else:
            group.attrs[key] = value


def load(group: h5py.Group, only: Collection[str] | None = None) -> State:
    """The group's attributes, and all its members or `only` those."""
    state: State = {key: value.item() for key, value in group.attrs.items()}
    for key in group:
        if only is None or key in only:
            state[key] = _load_member(group[key])
    return state


def _load_member(member: h5py.Group | h5py.Dataset) -> Any:
    if isinstance(member, h5py.Group):
        return load(member)
    array = member[...]
    return json.loads(array.tobytes()) if "encoding" in member.attrs else array


def _holds_nan(array: np.ndarray[Any, Any]) -> bool:
    # The minimum is NaN if any entry is, and takes no array of flags.
    return array.dtype.kind == "f" and bool(np.isnan(array.min(initial=0)))
