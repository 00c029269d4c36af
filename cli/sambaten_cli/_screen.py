"""What the terminal shows: lines of answers, and on stderr a progress bar."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, unit: str = "events") -> Iterator[Callable[[int, int], None]]:
    """Yields `show(done, total)`. The unit `B` counts bytes. The bar is erased at the end."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from tqdm import tqdm

    unit = unit if unit == "B" else f" {unit}"
    with tqdm(desc=label, unit=unit, unit_scale=True, leave=False, miniters=1) as bar:

        def show(done: int, total: int) -> None:
            if total != bar.total or done < bar.n:
                bar.reset(total)
            bar.update(min(done, total) - bar.n)

        yield show


def echo(lines: Iterable[str]) -> None:
    """To stdout. Characters that the terminal's encoding lacks are written as escapes."""
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)
