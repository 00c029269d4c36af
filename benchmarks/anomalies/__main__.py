"""Measures the anomaly scores, and rewrites the figures in docs/anomalies.md. Nothing is timed."""

import sys

from benchmarks.anomalies import labelled, planting, quiet
from benchmarks.sections import Benchmark, main

SECTIONS = {
    "darpa": labelled.measure_darpa,
    "planted": planting.measure,
    "quiet": quiet.measure,
    "known": labelled.measure_known,
}
BENCHMARK = Benchmark("anomalies", "anomalies.md", SECTIONS)

if __name__ == "__main__":
    sys.exit(main(BENCHMARK))
