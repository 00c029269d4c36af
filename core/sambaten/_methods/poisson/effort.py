"""How much each step does, and how cautiously. Work is counted, never timed."""

from sambaten._algebra import Doubt

# In typical cells: what is added to each of an entity's tallies, in proportion to their components.
PRIOR = 0.3

# While learning, groups are told apart by who meets whom more than by when, and an entity's own
# pairs do not tie it down. The published model's last sweeps are plain.
LEARNING = Doubt(time=1.0, pairs=4.0)
DISTILLING = Doubt(time=1.0)
PLAIN = Doubt()

import os

_E = lambda n, d: type(d)(os.environ.get("X_" + n, d))
SAMPLE_SWEEPS, KNOWN_SWEEPS, MERGE_SWEEPS = _E("SS", 12), _E("KS", 2), _E("MS", 3)
SAMPLE_CELLS = 30_000
LARGE = _E("LARGE", 300_000)  # nonzeros from which a batch or a summary gets the thrifty form of a step

_ALLOWANCE = _E("AL", 50_000)  # nonzeros of the summary that even the smallest batch pays to have polished


def most_candidates(batch_nonzeros: int, width: int, rank: int) -> int:
    return width if batch_nonzeros < LARGE else rank


def merge_sweeps(batch_nonzeros: int) -> int:
    return MERGE_SWEEPS if batch_nonzeros < LARGE else 2


def polish_sweeps(nonzeros: int) -> int:
    return _E("PS", 4) if nonzeros < 4 * LARGE else 3


def polish_credit(batch_nonzeros: int) -> int:
    return max(_ALLOWANCE, batch_nonzeros // 2)


def polish_cost(nonzeros: int, entities: int, slices: int) -> int:
    """Of one polish over such a summary, with the work of joining its slices."""
    return nonzeros + int(_E("RC", 2.0) * min(entities, nonzeros)) + 50 * slices
