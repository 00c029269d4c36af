"""Finds a method by its name in the settings."""

from collections.abc import Callable

from sambaten._methods.baselines import RLST, SDT, OnlineCP, Recompute
from sambaten._methods.paper import Paper
from sambaten._methods.poisson import PoissonMethod
from sambaten._methods.protocol import Method
from sambaten._methods.squares import SquaresMethod
from sambaten._settings import ModelSettings

_METHODS: dict[str, Callable[[ModelSettings, int], Method]] = {
    "sambaten": SquaresMethod,
    "paper": Paper,
    "cp-als": Recompute,
    "onlinecp": OnlineCP,
    "sdt": SDT,
    "rlst": RLST,
}


def create_method(settings: ModelSettings, order: int) -> Method:
    """Raises InputError for settings that the method cannot honour."""
    settings.sampling_factors(order)
    if settings.loss == "poisson":
        return PoissonMethod(settings, order)
    return _METHODS[settings.method](settings, order)
