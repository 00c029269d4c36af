"""`--method cp-als`: decompose everything again after each batch."""

from collections.abc import Mapping
from typing import ClassVar

from sambaten._methods.baselines.fixed_rank import FixedRankMethod, Proposal
from sambaten._methods.baselines.scratch import ROUTINE
from sambaten._methods.protocol import Step


class Recompute(FixedRankMethod):
    """The previous model serves only to keep the components' order and ids."""

    refuses: ClassVar[Mapping[str, str]] = {"quality_control": "draws no samples to check"}

    def advance(self, step: Step) -> Proposal:
        return self.afresh(step, ROUTINE)
