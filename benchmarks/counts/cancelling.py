"""Whether least squares publishes components that cancel each other."""

import numpy as np

from benchmarks import pages
from benchmarks.accuracy import public
from benchmarks.sections import Run, Section, at_least, at_most


def measure(run: Run) -> Section:
    judge, seeds = public.tool("judge"), range(1 if run.quick else 3)
    rows, worst, least = [], 0.0, np.inf
    for name in ["otc"] if run.quick else judge.DATASETS:
        ratios, shares = [], []
        for seed in seeds:
            with public.fit(*judge.DATASETS[name].fit_arguments(), "--seed", seed) as fitted:
                ratios.append(judge.cancelling(judge.load(fitted.exported)))
            if name in public.scorer().DATASETS:
                with public.fitted(name, "--seed", seed) as fitted:
                    shares.append(public.score(name, fitted.exported).share)
        rows.append([name, f"{max(ratios):.2f}", f"{min(shares):.3f}" if shares else ""])
        worst, least = max(worst, *ratios), min([least, *shares])
    targets = [at_most("Highest ratio", 1.5, worst), at_least("Lowest share", 0.99, least)]
    return Section(pages.table(["Stream", "Highest ratio", "Lowest share"], rows), targets)
