"""A company that meets an order by giving its factories resources and targets."""

from hmip_lab.problems.production.problem import Production

FAMILY = Production
