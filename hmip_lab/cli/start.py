"""Starts the run of a checked plan. Only then come torch and MLflow, which take seconds."""

from hmip_lab.cli.config import Plan
from hmip_lab.cli.precompile import compiling
from hmip_lab.cli.sweeps import Job


def start_run(plan: Plan, job: Job) -> float:
    """Returns the run's evaluation regret."""
    with compiling(plan.untrained) as finish_compiling:
        from hmip_lab.cli.run import run

        return run(plan, job, finish_compiling)
