"""Sources that never end, and the path from their events to Kafka."""

from sambaten_producer._live.backlog import Backlog as Backlog
from sambaten_producer._live.feed import (
    SEND_SECONDS as SEND_SECONDS,
    Feed as Feed,
    passing_id as passing_id,
)
from sambaten_producer._live.read_back import Address as Address, ReadBack as ReadBack
from sambaten_producer._live.running import run_live as run_live
from sambaten_producer._live.slicer import Event as Event, Slicer as Slicer, check as check
