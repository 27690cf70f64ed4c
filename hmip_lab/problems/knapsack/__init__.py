"""A knapsack of knapsacks, each with one row or several."""

from hmip_lab.problems.knapsack.problem import Knapsack

FAMILY = Knapsack
