"""`--rank auto` under least squares."""

import numpy as np

from sambaten._algebra import get_rank
from sambaten._data import StreamData
from sambaten._settings import MAX_AUTO_RANK

_EVIDENCE = 300_000  # nonzeros


def estimate_rank(data: StreamData, random: np.random.Generator) -> int:
    """GetRank on slices from all over the summary, so that components that rest a while count."""
    rows = data.summary_rows
    count = max(MAX_AUTO_RANK, len(rows) * _EVIDENCE // data.summary_nonzeros)
    evidence = data.block(np.sort(random.permutation(rows)[:count])).tensor
    return get_rank(evidence, MAX_AUTO_RANK, random, nonnegative=data.settings.nonnegative)
