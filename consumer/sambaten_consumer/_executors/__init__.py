"""Runs an update's repetitions elsewhere. Where a task ran never shows in its result."""

from sambaten_consumer._executors.opening import open_executor as open_executor
