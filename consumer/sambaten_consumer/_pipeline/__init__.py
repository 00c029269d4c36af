"""One stream's path from a message to a durable checkpoint, shared by `fit` and `consume`."""

from sambaten_consumer._pipeline.erasing import erase_in_folder as erase_in_folder
from sambaten_consumer._pipeline.feeding import Outcome as Outcome, feed as feed
from sambaten_consumer._pipeline.pipeline import Pipeline as Pipeline
from sambaten_consumer._pipeline.receipts import Refusal as Refusal
from sambaten_consumer._pipeline.streams import Streams as Streams
