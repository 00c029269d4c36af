"""The paper's baselines, and the frame of plain factor matrices that they share with it."""

from sambaten._methods.baselines.fixed_rank import (
    FixedRankMethod as FixedRankMethod,
    Proposal as Proposal,
    Statistic as Statistic,
)
from sambaten._methods.baselines.onlinecp import OnlineCP as OnlineCP
from sambaten._methods.baselines.recompute import Recompute as Recompute
from sambaten._methods.baselines.rlst import RLST as RLST
from sambaten._methods.baselines.scratch import (
    ROUTINE as ROUTINE,
    converge as converge,
    preferred as preferred,
    trial as trial,
)
from sambaten._methods.baselines.sdt import SDT as SDT
