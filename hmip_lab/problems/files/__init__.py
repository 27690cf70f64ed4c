"""Past instances of one model as MPS or LP files, or a two-stage stochastic program in SMPS."""

from hmip_lab.problems.files.problem import FilesProblem

FAMILY = FilesProblem
