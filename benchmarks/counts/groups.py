"""Known groups and hidden events, with the whole stream in the summary and with a tenth."""

import numpy as np

from benchmarks import pages
from benchmarks.counts.judged import HIDDEN, KNOWN, cells
from benchmarks.sections import Run, Section, at_least, at_most

NMI = {"school": 0.92, "highschool": 0.95, "trolls": 0.45}
CAPPED_NMI = {"highschool": 0.90, "trolls": 0.38}
WINS = {
    "college": 0.71,
    "email": 0.87,
    "otc": 0.78,
    "mathoverflow": 0.7,
    "higgs": 0.64,
    "trolls": 0.78,
}


def measure(run: Run) -> Section:
    rows, targets = [], []
    for case in [KNOWN[1], HIDDEN[0]] if run.quick else KNOWN + HIDDEN:
        whole, capped = (
            [case.fit("--loss", "poisson", "--seed", s, *cap) for s in range(1 if run.quick else 3)]
            for cap in ((), ("--summary-nonzeros", len(cells(case)) // 10))
        )
        rows.append(
            [case, _figures(whole), _figures(capped), f"{case.fit('--loss', 'squares'):.3f}"]
        )
        whole, capped = np.median(whole), np.median(capped)
        targets.append(at_least(str(case), (WINS if case.hidden else NMI)[case.name], whole))
        if case.hidden:
            targets.append(at_most(f"{case}, lost with a tenth", 0.03, whole - capped))
        elif case.name in CAPPED_NMI:
            targets.append(at_least(f"{case}, with a tenth", CAPPED_NMI[case.name], capped))
    return Section(pages.table(["", "`poisson`", "With a tenth", "`squares`"], rows), targets)


def _figures(values: list[float]) -> str:
    return f"{np.median(values):.3f} ({min(values):.3f})"
