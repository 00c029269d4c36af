"""Unit costs, and what they imply for streams too large to run here."""

import time
from collections import Counter

import numpy as np

from benchmarks import pages
from benchmarks.sections import Run, Section
from benchmarks.speed.pools import ready_pool
from benchmarks.speed.streams import Social, messages
from sambaten._model import Model
from sambaten._settings import ModelSettings
from sambaten._wire.message import Layout

# Name, nonzeros, entities in all modes but time, and nonzeros per batch.
PLANS = [
    (
        "Bluesky, a day at 2,000 interactions a second, 1 min windows",
        172_800_000,
        2_000_000,
        1_200_000,
    ),
    ("Amazon, words as time", 1_741_809_018, 4_821_207 + 1_774_269, 5_000_000),
    ("Patents, a year per batch", 3_596_640_708, 2 * 239_172, 78_000_000),
]
# Per entity: a float32 row of 32 in both models, the same in a checkpoint being built, a published
# float64 row of 10 thrice, and a label. Per nonzero held: indices, sum and transformed value.
# Per nonzero being folded: the message, the block and three sorted copies; as much to retire it.
_ENTITY_BYTES, _HELD_BYTES, _BATCH_BYTES = 4 * 128 + 3 * 80 + 200, 24 + 2 * 16, 2 * (16 + 20 + 36)


def measure(run: Run) -> Section:
    social = Social(5000, 40, 2000) if run.quick else Social(900_000, 120, 120_000)
    model, phases, cells = Model(ModelSettings(), Layout(3, 1)), Counter(), 0
    with ready_pool() as pool:
        for number, message in enumerate(messages(social, 10)):
            before = model.totals.nonzeros
            update = model.fold([message], pool)
            if number >= 2:  # the summary is full
                phases.update(update.seconds)
                cells += update.totals.nonzeros - before
    began = time.perf_counter()
    model.snapshot()
    publishing, per_cell = time.perf_counter() - began, phases.total() / cells
    spent = [
        [p, f"{1e9 * s / cells:.0f}", f"{s / phases.total():.0%}"] for p, s in phases.most_common()
    ]
    plans = [
        [name, f"{total:,}", f"{total * per_cell / 60:,.0f}", f"{_gigabytes(entities, batch):.0f}"]
        for name, total, entities, batch in PLANS
    ]
    text = [
        f"Batches of {10 * social.events_per_slice:,} events among {np.sum(update.shape[:-1]):,} "
        f"entities take {1e9 * per_cell:.0f} ns per nonzero, labels included. "
        f"Publishing that model, as each checkpoint does, takes {publishing:.1f} s.",
        pages.table(["Phase", "ns per nonzero", "Share"], spent),
        "Extrapolated from that cost and from the sizes of the arrays; none of these was run:",
        pages.table(["Stream", "Nonzeros", "Minutes of updates", "GB"], plans),
    ]
    return Section("\n\n".join(text))


def _gigabytes(entities: int, batch: int) -> float:
    return 1 + (entities * _ENTITY_BYTES + 2_000_000 * _HELD_BYTES + batch * _BATCH_BYTES) / 1e9
