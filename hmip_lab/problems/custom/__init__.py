"""A user's own problem, written in Python."""

from hmip_lab.problems.custom.problem import CustomProblem

FAMILY = CustomProblem
