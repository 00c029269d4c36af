"""Recognises repeated messages by their producer's position."""

from collections import OrderedDict
from collections.abc import Mapping

from sambaten._wire import Message

MAX_PRODUCERS = 100_000


class Positions:
    """Remembers the MAX_PRODUCERS producers that last sent something new."""

    def __init__(self, reached: Mapping[str, int]) -> None:
        self.reached = OrderedDict(reached)

    def is_repeat(self, message: Message) -> bool:
        reached = self.reached.get(message.producer)
        return reached is not None and message.position <= reached

    def advance(self, message: Message) -> None:
        self.reached[message.producer] = int(message.position)
        self.reached.move_to_end(message.producer)
        if len(self.reached) > MAX_PRODUCERS:
            self.reached.popitem(last=False)
