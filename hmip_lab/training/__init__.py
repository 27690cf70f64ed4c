"""Losses, networks, and the Lightning parts that train and calibrate a policy."""
