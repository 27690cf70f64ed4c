"""Sampling the four splits, labelling them, and the label cache."""
