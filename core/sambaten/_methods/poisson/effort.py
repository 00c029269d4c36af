"""How much each step does, and how cautiously. Work is counted, never timed."""

from sambaten._algebra import Doubt

# In typical cells: what is added to each of an entity's tallies, in proportion to their components.
PRIOR = 0.3

# While learning, groups are told apart by who meets whom more than by when, and an entity's own
# pairs do not tie it down. The published model's last sweeps are plain.
LEARNING = Doubt(time=1.0, pairs=4.0)
DISTILLING = Doubt(time=1.0)
PLAIN = Doubt()

SAMPLE_SWEEPS, KNOWN_SWEEPS, MERGE_SWEEPS, POLISH_SWEEPS = 20, 2, 3, 6
SAMPLE_CELLS = 30_000

_ALLOWANCE = 50_000  # nonzeros of the summary that even the smallest batch pays to have polished


def polish_credit(batch_nonzeros: int) -> int:
    return max(_ALLOWANCE, batch_nonzeros)


def polish_cost(nonzeros: int, slices: int) -> int:
    """Of one polish over such a summary, with the work of joining its slices."""
    return nonzeros + 50 * slices
