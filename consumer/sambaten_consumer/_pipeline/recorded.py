"""Reconciles the flags that were given with the settings that a checkpoint records."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from sambaten import InputError
from sambaten._fields import flag_name
from sambaten._settings import ModelSettings
from sambaten_consumer._settings import BatchSettings


def record(model: ModelSettings, batch: BatchSettings) -> dict[str, Any]:
    return asdict(model) | asdict(batch)


def reconcile(
    given: Mapping[str, Any], stored: Mapping[str, Any] | None, folder: Path
) -> tuple[ModelSettings, BatchSettings]:
    """The checkpoint's settings, or without any the given ones. InputError if the two differ."""
    given = dict(given)
    default = given.pop("default_loss", None)
    if stored is None:
        model, batch = _split(given)
        if default and "loss" not in given and not model.needs_squares():
            model = replace(model, loss=default)
        return model, batch
    model, batch = _split(stored)
    recorded = record(model, batch)
    if model.loss == "poisson" and (reason := _split(given)[0].needs_squares()):
        raise InputError(f"{reason}, and the checkpoint in {folder} has that loss: leave it out")
    model = replace(model, sensitivity=given.pop("sensitivity", model.sensitivity))
    for name, value in given.items():
        if _plain(value) != _plain(recorded[name]):
            raise InputError(
                f"{_as_flag(name, value)} conflicts with the checkpoint in {folder}, made with "
                f"{_as_flag(name, recorded[name])}: leave the flag out, or use another --state"
            )
    return model, batch


def could_count(given: Mapping[str, Any]) -> bool:
    """Whether the user has chosen no loss, and nothing that needs least squares."""
    return not ({"loss", "default_loss"} & given.keys() or _split(given)[0].needs_squares())


def _split(values: Mapping[str, Any]) -> tuple[ModelSettings, BatchSettings]:
    batch = {field.name for field in fields(BatchSettings)}
    return (
        ModelSettings(**{name: value for name, value in values.items() if name not in batch}),
        BatchSettings(**{name: value for name, value in values.items() if name in batch}),
    )


def _plain(value: Any) -> Any:
    """One sampling factor means the same as that factor for every mode."""
    return value[0] if isinstance(value, tuple) and len(set(value)) == 1 else value


def _as_flag(name: str, value: Any) -> str:
    flag = flag_name(name)
    if value is None or value is False:
        return f"no {flag}"
    if value is True:
        return flag
    values = value if isinstance(value, tuple) else (value,)
    return f"{flag} " + ",".join(str(item).removesuffix(".0") for item in values)
