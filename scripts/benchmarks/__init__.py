"""Reruns every published figure. `scripts/benchmark --help` says how."""
