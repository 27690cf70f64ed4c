"""Conformal scores, calibration and bound metrics, in the minimising sense."""
