"""Array aliases, and the plain tree in which every object hands over its state."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]

# What each key holds is laid down by the checkpoint's schema, in `sambaten_state`.
State: TypeAlias = dict[str, Any]
