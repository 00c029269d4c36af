"""What is noted about each batch: surprise, births and fades, and the journal of both."""

from sambaten._scoring.journal import Journal as Journal
from sambaten._scoring.lifecycle import Lifecycle as Lifecycle
from sambaten._scoring.surprise import score_slices as score_slices
