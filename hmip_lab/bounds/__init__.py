"""The conformal bound, drift and bound metrics, in the minimising sense."""
