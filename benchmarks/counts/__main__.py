"""Measures the model of counts, and rewrites the figures in docs/counts.md."""

import sys

from benchmarks.counts import cancelling, groups, large, peers, speed
from benchmarks.sections import Benchmark, main

SECTIONS = {
    "groups": groups.measure,
    "large": large.measure,
    "peers": peers.measure,
    "sweep": speed.measure_sweep,
    "stream": speed.measure_stream,
    "cancelling": cancelling.measure,
}
BENCHMARK = Benchmark("counts", "counts.md", SECTIONS)

if __name__ == "__main__":
    sys.exit(main(BENCHMARK))
