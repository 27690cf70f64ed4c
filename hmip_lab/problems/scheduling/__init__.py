"""Stochastic vehicle scheduling."""

from hmip_lab.problems.scheduling.problem import VehicleScheduling

FAMILY = VehicleScheduling
