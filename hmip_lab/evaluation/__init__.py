"""Testing a policy beside its baselines, and reporting the outcome."""
