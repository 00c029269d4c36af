"""The algorithm as the paper prints it."""

from sambaten._methods.paper.method import Paper as Paper
