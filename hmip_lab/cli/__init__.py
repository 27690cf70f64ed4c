"""The commands, the checks on a config, the run from start to end, and MLflow."""
