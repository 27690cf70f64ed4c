"""Vehicles with limited capacity and fuel that collect as much reward as they can."""

from hmip_lab.problems.routing.problem import Routing

FAMILY = Routing
