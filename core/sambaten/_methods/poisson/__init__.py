"""The default method under the Poisson loss: a model of counts, kept as tallies."""

from sambaten._methods.poisson.method import PoissonMethod as PoissonMethod
