"""Hides coordinated blocks in real data, and measures how well surprise scores find them.

Run as `python -m benchmarks.anomalies`; it rewrites the table in docs/answers.md. Nothing is timed.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

from benchmarks import pages
from sambaten_state._folder.reading import read_snapshot
from tests.support.command import run
from tests.support.data import DATASETS

DAY = 86_400
SLICES, SIDE = 10, 15
BUSY = 2 * SIDE**2  # events in a slice, so that at least half of them stay ordinary


@dataclass(frozen=True)
class Attack:
    name: str
    filled: float = 1.0  # the part of the block's cells that get an event
    among: int | None = None  # the accounts come from this many of the most active
    repeated: bool = False  # the same accounts in every slice


ATTACKS = (
    Attack("full block"),
    Attack("of the 100 most active accounts", among=100),
    Attack("half filled", filled=0.5),
    Attack("same accounts each time", repeated=True),
)


@dataclass(frozen=True)
class Outcome:
    auc: float
    volume_auc: float
    busy_auc: float  # among the busy slices only
    busy_volume_auc: float
    named: float  # the part of the blocks' accounts that their slice's score names


def hide_blocks(events, attack, random):
    """Change rows of (source, target, time) in place. Gives each attacked slice's accounts."""
    starts = events[:, 2] // DAY * DAY
    days, volumes = np.unique(starts, return_counts=True)
    accounts, activity = np.unique(events[:, :2], return_counts=True)
    accounts = accounts[np.argsort(-activity, kind="stable")[: attack.among]]
    blocks, sides = {}, None
    for day in random.choice(days[volumes >= BUSY], SLICES, replace=False).tolist():
        if sides is None or not attack.repeated:
            sides = random.choice(accounts, (2, SIDE), replace=False)
        cells = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)
        cells = random.permutation(cells)[: round(attack.filled * SIDE**2)]
        events[random.choice(np.flatnonzero(starts == day), len(cells), replace=False), :2] = cells
        blocks[day] = [set(map(str, side)) for side in sides]
    return blocks


def roc_auc(scores, positive):
    pairs = positive.sum() * (~positive).sum()
    return mannwhitneyu(scores[positive], scores[~positive]).statistic / pairs


def trial(dataset, attack, seed):
    """Fit the changed file with default settings, as a user would."""
    events = np.loadtxt(DATASETS[dataset].path, dtype=np.int64)
    blocks = hide_blocks(events, attack, np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as folder:
        file, state = Path(folder, "events.txt"), Path(folder, "state")
        np.savetxt(file, events, fmt="%d")
        run("fit", file, "--state", state, "--columns", "1,2,3", "--window", "1d", "--seed", seed)
        snapshot = read_snapshot(state, None)[1]

    slices = snapshot.slices
    attacked, busy = np.isin(slices.start, list(blocks)), slices.events >= BUSY
    named = sum(
        len(side & set(labels[:SIDE]))
        for surprise in snapshot.surprises
        if surprise.start in blocks
        for side, labels in zip(blocks[surprise.start], surprise.entities, strict=True)
    )
    return Outcome(
        roc_auc(slices.score, attacked),
        roc_auc(slices.events, attacked),
        roc_auc(slices.score[busy], attacked[busy]),
        roc_auc(slices.events[busy], attacked[busy]),
        named / (2 * SIDE * SLICES),
    )


def row(dataset, attack, seeds):
    outcomes = [trial(dataset, attack, seed) for seed in range(seeds)]

    def figure(name, form):
        values = [getattr(outcome, name) for outcome in outcomes]
        worst = "" if "volume" in name else f" ({min(values):{form}})"
        return f"{np.median(values):{form}}{worst}"

    aucs = [figure(name, ".3f") for name in ("auc", "volume_auc", "busy_auc", "busy_volume_auc")]
    return [dataset, attack.name, *aucs, figure("named", ".0%")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one trial; leave the docs alone")
    if parser.parse_args().quick:
        print(trial("college", ATTACKS[0], seed=0))
        return
    seeds = 5
    header = [
        "Data",
        "Block",
        "ROC-AUC",
        "Volume only",
        "Among busy slices",
        "Volume only",
        "Named",
    ]
    rows = [row(dataset, attack, seeds) for attack in ATTACKS for dataset in ("college", "email")]
    table = pages.table(header, rows)
    print(table)
    note = f"Medians of {seeds} seeds, the worst in brackets."
    command = pages.measured_by("python -m benchmarks.anomalies")
    pages.rewrite(pages.DOCS / "answers.md", "anomalies", f"{table}\n\n{note} {command}")


if __name__ == "__main__":
    main()
