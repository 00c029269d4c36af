"""Brings the tree of an earlier format up to the present one, a version at a time.

A step sees only plain trees and names no class or constant of the model, so it never changes once
it is released. Any top-level group may be absent: a reader may have asked for only some.
"""

import json
from collections.abc import Callable

import numpy as np

from sambaten._types import State

FORMAT_VERSION = 2


def migrate(tree: State, version: int) -> State:
    """For checkpoints and archive segments alike. May change `tree`."""
    for earlier in range(version, FORMAT_VERSION):
        tree = _STEPS[earlier](tree)
    return tree


def _from_1(tree: State) -> State:
    """Format 2 names what format 1 kept by position, records the widths, and has a loss and
    a verdict on each slice."""
    if "settings" in tree:
        added = {"loss": "squares", "sensitivity": 1.0}
        tree["settings"] = json.dumps(json.loads(tree["settings"]) | added)
    if snapshot := tree.get("snapshot"):
        snapshot["bits_history"] = np.zeros((0, 2))
        snapshot["surprises"] = _with_verdicts(snapshot["surprises"], snapshot["slices"])
    if "model" in tree:
        tree["model"] = _model_from_1(tree["model"])
    if "pending" in tree and (buffer := tree["pending"].pop("buffer")):
        tree["pending"]["buffer"] = buffer | {
            "messages": _named(buffer["messages"], "producer position parts labels"),
            "parts": dict(
                zip(("start", "events", "cells", "bytes"), buffer["parts"].T, strict=True)
            ),
        }
    return tree


def _model_from_1(model: State) -> State:
    engine = model["engine"]
    data, archive = engine["store"], engine["archive"]
    timeline = data["timeline"]
    surprises = _with_verdicts(model["journal"]["surprises"], timeline)
    timeline["clock"] = {
        "now": timeline["clock"],
        "latest": timeline.pop("latest").astype(np.int64),
    }
    # The segments that `archive` may list as waiting were always taken before a checkpoint.
    data["archive"] = {"segments": archive["segments"], "gram": archive["gram"]}
    return {name: engine[name] for name in ("rank", "rank_due", "explained", "samples")} | {
        "data": data | {"totals": engine["totals"], "entities": model["entities"]},
        "method": _method_from_1(engine["method"]),
        "lifecycle": _named(model["lifecycle"], "id first last phase level peak led away"),
        "journal": model["journal"] | {"bits": np.zeros((0, 2)), "surprises": surprises},
    }


def _method_from_1(method: State) -> State:
    del method["energy"]  # the data's `weighted_energy` serves
    if "working" not in method:
        return {"fixed_rank": method | {"width": len(method["ids"])}}
    for model in method["working"], method["retired"]:
        for factor in model["factors"].values():
            factor["from_base"] = factor.pop("bearing")
    ids = method.pop("names")
    return {"squares": method | {"ids": ids, "width": len(ids["columns"])}}


def _with_verdicts(surprises: str, slices: State) -> str:
    """Format 1 left the verdict to its readers. This is their rule, so that the same slices stay
    anomalies: Tukey's outer fence, and one of their own for those scored before any model."""

    def fence(chosen: np.ndarray) -> float:
        if not chosen.any():
            return 0.0
        lower, upper = np.quantile(scores[chosen], [0.25, 0.75])
        least = 1.5 * max(float(np.median(errors[chosen])), 0.01)
        return float(max(upper + 3 * (upper - lower), 1.5 * upper, least))

    order = np.argsort(slices["start"], kind="stable")
    starts, scores, errors = (slices[name][order] for name in ("start", "score", "error"))
    blind = np.logical_and.accumulate(errors >= 1)
    usual, first, early = fence(~blind), fence(blind), set(starts[blind].tolist())
    records = json.loads(surprises)
    for record in records:
        record["threshold"] = max(usual, first) if record["start"] in early else usual
        record["incident"] = record["start"] if record["score"] > record["threshold"] else None
    return json.dumps(records)


def _named(rows: str, names: str) -> str:
    """A JSON list of lists as one of objects."""
    return json.dumps([dict(zip(names.split(), row, strict=True)) for row in json.loads(rows)])


_STEPS: dict[int, Callable[[State], State]] = {1: _from_1}
