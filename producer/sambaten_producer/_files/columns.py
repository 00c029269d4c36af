"""Settles which columns are read: those the flags name, or else those that look right."""

from collections.abc import Sequence
from dataclasses import dataclass

from sambaten import InputError
from sambaten._wire import MAX_NAME_LENGTH, MAX_ORDER
from sambaten_producer._files import roles
from sambaten_producer._files.roles import Column
from sambaten_producer._files.table import quote
from sambaten_producer._settings import InputSettings

_MOST_LISTED = 20


@dataclass(frozen=True)
class Columns:
    """Places, counted from 0."""

    modes: tuple[int, ...]
    time: tuple[int, ...]  # more than one if the time of day stands apart; join with spaces
    weight: int | None
    mode_names: tuple[str, ...]
    named_date: bool  # the time column's name says that it holds dates
    holds_dates: bool  # the time column's first cells are dates
    notes: tuple[str, ...]


def choose_columns(
    names: Sequence[str], sample: Sequence[Sequence[str]], settings: InputSettings
) -> Columns:
    """`sample` has at least one row. Raises InputError that names the flag to pass."""
    columns = [
        Column(place, names[place] if names else "", cells)
        for place, cells in enumerate(zip(*sample, strict=True))
    ]
    weight = _find(columns, settings.weight, "--weight") if settings.weight else None
    if settings.columns:
        *modes, time = _find_all(columns, settings.columns)
    else:
        *modes, time = _guess([column for column in columns if column is not weight], columns)
    if weight is time:
        raise InputError("--weight names the time column: name the column of weights")
    time_places = roles.time_places(columns, time.place)
    notes = [] if settings.columns else [_describe(columns, [*modes, time])]
    if len(time_places) > 1:
        notes.append(f"took the time of day from column {time_places[1] + 1}")
    named = all(mode.name for mode in modes)
    return Columns(
        modes=tuple(mode.place for mode in modes),
        time=time_places,
        weight=weight.place if weight else None,
        mode_names=tuple(mode.name[:MAX_NAME_LENGTH] for mode in modes) if named else (),
        holds_dates=time.holds_dates,
        named_date=time.is_named(frozenset({"date", "datetime", "datum"})),
        notes=tuple(notes),
    )


def _fold(name: str) -> str:
    return " ".join(name.replace("_", " ").casefold().split())


def _matches(columns: Sequence[Column], name: str) -> list[Column]:
    exact = [column for column in columns if column.name == name]
    return exact or [column for column in columns if _fold(column.name) == _fold(name)]


def _find(columns: Sequence[Column], name: str, flag: str) -> Column:
    if name.isascii() and name.isdigit() and len(name) < 9 and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    found = _matches(columns, name)
    if not found:
        raise InputError(f"has no column {quote(name)}: give {flag} {_choices(columns)}")
    if len({tuple(column.cells) for column in found}) > 1:
        places = " and ".join(str(column.place + 1) for column in found)
        raise InputError(f"columns {places} are both named {quote(name)}: give {flag} a position")
    return found[0]


def _find_all(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    if len(names) > MAX_ORDER:
        raise InputError(f"--columns names {len(names)} columns: give at most {MAX_ORDER}")
    found = []
    for place, name in enumerate(names):
        # `id,id,time` takes the two columns of that name in turn.
        alike = _matches(columns, name)
        in_turn = len(alike) == names.count(name) > 1
        found.append(
            alike[names[:place].count(name)] if in_turn else _find(columns, name, "--columns")
        )
    if len(set(found)) < len(found):
        raise InputError("--columns names one column twice: give each mode its own, with time last")
    return found


def _choices(columns: Sequence[Column]) -> str:
    positions = f"positions from 1 to {len(columns)}"
    names = [quote(column.name) for column in columns if column.name]
    if not names:
        return f"{positions}, as there is no header"
    listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
    return f"{positions} or names from {listed}"


def _guess(free: Sequence[Column], columns: Sequence[Column]) -> list[Column]:
    times = roles.time_candidates(free)
    if not times:
        raise InputError(
            f"no column looks like a time: give --columns SOURCE,TARGET,TIME as {_choices(columns)}"
        )
    taken = roles.time_places(columns, times[-1].place)
    left = [column for column in free if column.place not in taken]
    pair = roles.entity_columns(left)
    if len(pair) < 2:
        raise InputError(
            "has no two columns of labels beside the time: "
            f"give --columns SOURCE,TARGET,TIME as {_choices(columns)}"
        )
    if len(times) > 1:
        either = " or ".join(_spell(columns, [column]) for column in times[:_MOST_LISTED])
        raise InputError(
            f"the time may be in column {either}: say which with --columns SOURCE,TARGET,TIME, "
            f"such as --columns {_spell(columns, [*pair, times[-1]])}"
        )
    return [*pair, times[0]]


def _spell(columns: Sequence[Column], chosen: Sequence[Column]) -> str:
    """As `--columns` takes them."""

    def name(column: Column) -> str:
        plain = column.name.replace(".", "_").isidentifier() and len(column.name) <= 40
        unique = plain and len(_matches(columns, column.name)) == 1
        return column.name if unique else str(column.place + 1)

    return ",".join(map(name, chosen))


def _describe(columns: Sequence[Column], chosen: Sequence[Column]) -> str:
    note = f"chose --columns {_spell(columns, chosen)} (source, target, time)"
    if len(columns) == len(chosen):
        return note
    return f"{note} of {len(columns)} columns"
