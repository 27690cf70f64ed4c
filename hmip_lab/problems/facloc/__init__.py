"""Capacitated facility location with complicating rows."""

from hmip_lab.problems.facloc.problem import FacilityLocation

FAMILY = FacilityLocation
