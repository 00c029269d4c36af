"""Tensors, kernels, ALS and measures: the algebra that every method builds on."""

from sambaten._algebra.als import Fit as Fit, cp_als as cp_als, random_factors as random_factors
from sambaten._algebra.at_cells import (
    by_source as by_source,
    in_lanes as in_lanes,
    inner_products as inner_products,
    rates_at as rates_at,
    values_at as values_at,
)
from sambaten._algebra.corcondia import fit_best_rank as fit_best_rank, get_rank as get_rank
from sambaten._algebra.em import (
    EM as EM,
    Doubt as Doubt,
    Past as Past,
    lifts as lifts,
    whole_strips as whole_strips,
)
from sambaten._algebra.growth import move_to_front as move_to_front, with_room as with_room
from sambaten._algebra.jit import (
    allocating_kernel as allocating_kernel,
    callee as callee,
    compile_if_free as compile_if_free,
    inlined as inlined,
    is_cached as is_cached,
    kernel as kernel,
)
from sambaten._algebra.lanes import (
    add_scaled as add_scaled,
    load as load,
    padded as padded,
    prefetch_item as prefetch_item,
    store as store,
    word_at as word_at,
    zeros as zeros,
)
from sambaten._algebra.layouts import (
    TensorLayout as TensorLayout,
    lay_out as lay_out,
    mttkrp as mttkrp,
    stack as stack,
)
from sambaten._algebra.lazy_factor import LazyFactor as LazyFactor
from sambaten._algebra.measures import congruence as congruence, relative_error as relative_error
from sambaten._algebra.memory import (
    release_memory as release_memory,
    reusing_memory as reusing_memory,
)
from sambaten._algebra.solving import (
    Restraint as Restraint,
    damp as damp,
    descend as descend,
    inverse as inverse,
    product_without as product_without,
    solve as solve,
)
from sambaten._algebra.strata import Strata as Strata
from sambaten._algebra.sweeps import History as History, Sweeps as Sweeps
from sambaten._algebra.tall import (
    add_rows as add_rows,
    by_rows as by_rows,
    cross_product as cross_product,
    tall_product as tall_product,
)
from sambaten._algebra.tensor import (
    CPModel as CPModel,
    DenseTensor as DenseTensor,
    SparseTensor as SparseTensor,
    Tensor as Tensor,
    by_time as by_time,
    densest_form as densest_form,
    energy as energy,
    gram_of as gram_of,
    magnitude as magnitude,
)
