"""Measures speed and memory, and rewrites the figures in docs/performance.md."""

import sys

from benchmarks.sections import Benchmark, main
from benchmarks.speed import costs, decoding, end_to_end, flat, iteration, large, recompute

SECTIONS = {
    "iteration": iteration.measure,
    "stream": recompute.measure,
    "flat": flat.measure,
    "large": large.measure,
    "kafka": end_to_end.measure,
    "decoding": decoding.measure,
    "costs": costs.measure,
}
BENCHMARK = Benchmark("speed", "performance.md", SECTIONS)

if __name__ == "__main__":
    sys.exit(main(BENCHMARK))
