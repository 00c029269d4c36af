"""How much work a step may do. Work is counted, never timed, so that results can be replayed."""

import math

from sambaten._algebra import DenseTensor, Tensor

# The unit is one nonzero in one sweep. These say what else costs as much.
_ROW, _DENSE_CELL, _SWEEP = 8, 1 / 8, 20_000

# However small its batch, an update may do about this much in the merge and in the polish.
ALLOWANCE = 600_000
_CANDIDATES_OF_LARGE_BATCH = 4


def sweep_cost(tensor: Tensor) -> int:
    dense = isinstance(tensor, DenseTensor)
    cells = math.prod(tensor.shape) * _DENSE_CELL if dense else tensor.nonzeros
    return int(cells) + _ROW * sum(tensor.shape) + _SWEEP


def affordable_sweeps(tensor: Tensor, budget: int, least: int, most: int) -> int:
    return max(least, min(most, budget // sweep_cost(tensor)))


def merge_sweeps(batch: Tensor) -> int:
    return affordable_sweeps(batch, ALLOWANCE, _least_sweeps(batch), 4)


def polish_sweeps(block: Tensor) -> int:
    return affordable_sweeps(block, ALLOWANCE, _least_sweeps(block), 3)


def _least_sweeps(tensor: Tensor) -> int:
    """Dense components overlap and so converge slowly, and a sweep costs less than the intake."""
    return 3 if isinstance(tensor, DenseTensor) else 1


def is_small(batch: Tensor) -> bool:
    """Whether the allowance covers the thorough form of each step."""
    return 4 * sweep_cost(batch) <= ALLOWANCE


def most_candidates(batch: Tensor, unused_columns: int, rank: int) -> int:
    return (
        unused_columns + 3 * rank // 2
        if is_small(batch)
        else max(_CANDIDATES_OF_LARGE_BATCH, unused_columns)
    )


def polish_credit(batch: Tensor, cost: int) -> int:
    """The work that a batch earns towards a polish: what its merge leaves of the allowance, or
    else an eighth of a sweep over it. A large summary changes slowly, and earns less."""
    left = (ALLOWANCE - 4 * sweep_cost(batch)) * min(1, max(1 / 4, ALLOWANCE / max(cost, 1)))
    return max(int(left), sweep_cost(batch) // 8)


def polish_cost(nonzeros: int, slices: int) -> int:
    """Of one polish over such a summary, with the work of joining and sorting its slices."""
    return 3 * nonzeros + 1000 * slices
