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
    """Format 2 names what format 1 kept by position, records the widths, and has a loss."""
    if "settings" in tree:
        tree["settings"] = json.dumps(json.loads(tree["settings"]) | {"loss": "squares"})
    if "snapshot" in tree:
        tree["snapshot"]["bits_history"] = np.zeros((0, 2))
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
        "journal": model["journal"] | {"bits": np.zeros((0, 2))},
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


def _named(rows: str, names: str) -> str:
    """A JSON list of lists as one of objects."""
    return json.dumps([dict(zip(names.split(), row, strict=True)) for row in json.loads(rows)])


_STEPS: dict[int, Callable[[State], State]] = {1: _from_1}
