"""Finds a method by its name in the settings, and imports no other."""

from collections.abc import Callable

from sambaten._methods.protocol import Method
from sambaten._settings import ModelSettings


def create_method(settings: ModelSettings, order: int) -> Method:
    """Raises InputError for settings that the method cannot honour."""
    settings.sampling_factors(order)
    if settings.loss == "poisson":
        from sambaten._methods.poisson import PoissonMethod

        return PoissonMethod(settings, order)
    if settings.method == "sambaten":
        from sambaten._methods.squares import SquaresMethod

        return SquaresMethod(settings, order)
    from sambaten._methods.baselines import RLST, SDT, OnlineCP, Recompute
    from sambaten._methods.paper import Paper

    others: dict[str, Callable[[ModelSettings, int], Method]] = {
        "paper": Paper,
        "cp-als": Recompute,
        "onlinecp": OnlineCP,
        "sdt": SDT,
        "rlst": RLST,
    }
    return others[settings.method](settings, order)
