"""Which parts of a message a model can take, and why not the others."""

from collections.abc import Callable

from sambaten._wire import Layout, Message, Part
from sambaten_consumer._pipeline.receipts import Refusal


def check_layout(message: Message, layout: Layout) -> Refusal | None:
    if message.layout == layout:
        return None
    return Refusal("wrong_layout", mismatch(layout, message.layout), message)


def check_counts(message: Message) -> Refusal | None:
    """For the Poisson loss. A message counts whole or not at all, as with any other bad value."""
    if all(part.values.min(initial=0) >= 0 for part in message.parts):
        return None
    detail = "a value is negative, and --loss poisson counts events: use --loss squares for such"
    return Refusal("negative", detail, message)


def mismatch(held: Layout, offered: Layout) -> str:
    return f"the stream holds {_describe(held)}, not {_describe(offered)}"


def split_late(
    message: Message, accepts: Callable[[int], bool]
) -> tuple[list[Part], Refusal | None]:
    """The parts that are in time, and the refusal of any others."""
    in_time: list[Part] = []
    late: list[Part] = []
    for part in message.parts:
        (in_time if accepts(part.start) else late).append(part)
    if not late:
        return in_time, None
    newest = max(part.start for part in late)
    detail = f"the windows up to the one that starts at {newest} are older than the summary"
    return in_time, Refusal("too_late", detail, message.with_parts(late))


def _describe(layout: Layout) -> str:
    direction = "undirected " if layout.undirected else ""
    if layout.kind == "tensor" and layout.window == 1:
        return f"{direction}tensors of order {layout.order}"
    return f"{direction}{layout.kind} of order {layout.order} in windows of {layout.window}s"
