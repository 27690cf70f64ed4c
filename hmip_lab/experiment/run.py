"""A whole run: its stages one after the other, timed and recorded in MLflow."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from hmip_lab.data.instances import SPLITS_FILE, write_splits
from hmip_lab.engine.family import GenericFamily
from hmip_lab.experiment import stages
from hmip_lab.experiment.budget import Budget
from hmip_lab.experiment.job import Job
from hmip_lab.experiment.provenance import chosen_groups
from hmip_lab.experiment.results import clear_results, summary
from hmip_lab.experiment.rounds import Rounds
from hmip_lab.experiment.signatures import share_signatures
from hmip_lab.experiment.spec import RunSpec
from hmip_lab.experiment.stopped_runs import stopped_run, with_former_defaults
from hmip_lab.experiment.tracking import tracked_run
from hmip_lab.io.atomic import write_text
from hmip_lab.policy.archive import write_policy
from hmip_lab.policy.policy import POLICY_FILE
from hmip_lab.sources.python.family import CustomFamily
from hmip_lab.training.checkpoint import Checkpoint


def run(spec: RunSpec, job: Job, finish_compiling: Callable[[], None]) -> float:
    """Write the run's files, print its summary, and return its evaluation regret."""
    spec = replace(spec, folder=job.folder, overrides=job.overrides)
    in_rounds = isinstance(spec.untrained.problem, GenericFamily)
    if isinstance(spec.untrained.problem, CustomFamily):
        share_signatures(spec.root, spec.untrained.problem)
    if in_rounds and (stopped := stopped_run(spec)):
        spec, in_rounds = stopped, False
    problem, folder = spec.untrained.problem.settings.name, job.folder
    name = f"{problem}-{spec.loss.name}"
    tags = {"problem": problem, "loss": spec.loss.name, "folder": str(folder)}
    seconds: dict[str, float] = {}
    with (
        Budget(spec.config.time_budget, job.began) as budget,
        tracked_run(spec.root, spec.config.mlflow.experiment, name, tags, job) as tracker,
    ):
        write_text(folder / "config.yaml", spec.as_yaml())
        tracker.log_file(folder / "config.yaml")
        tracker.log_params(chosen_groups(job.overrides) | spec.parameters())
        budget.show("compile")
        with _timed(seconds, "compile"):
            finish_compiling()

        if in_rounds:
            rounds = Rounds(spec, budget, tracker.log_metrics)
            splits, trained = rounds.learn()
            checkpoints, seconds = rounds.checkpoints, seconds | rounds.seconds
            tracker.log_params({"policy.effort": trained.uncalibrated.settings.effort})
        else:
            with _timed(seconds, "label"):
                splits = stages.label(spec)
            spec = with_former_defaults(spec, spec.untrained, splits)
            checkpoint, untrained = Checkpoint.find(
                spec.root, spec.untrained, spec.loss, splits, spec.config
            )
            spec, checkpoints = replace(spec, untrained=untrained), [checkpoint]
            with _timed(seconds, "train"):
                trained = stages.train(spec, splits, tracker.log_metrics, checkpoint)
            seconds["train"] += trained.earlier_seconds

        budget.show("calibrate and test")
        with _timed(seconds, "calibrate"):
            calibration = stages.calibrate(spec, splits, trained)
        clear_results(folder)
        write_policy(folder / POLICY_FILE, trained.uncalibrated, calibration)
        write_splits(folder / SPLITS_FILE, trained.uncalibrated.problem, splits)
        tracker.log_file(folder / SPLITS_FILE)
        tracker.log_policy(folder / POLICY_FILE, trained.uncalibrated.problem)

        with _timed(seconds, "test"):
            tested = stages.test(spec, splits, folder / POLICY_FILE, budget.share(0.9))

        facts = {"run_id": tracker.run_id, "overrides": job.overrides, "seconds": seconds}
        results, files = stages.report(spec, splits, trained, tested, folder, **facts)
        tracker.log_results(results, files)
    for checkpoint in checkpoints:
        checkpoint.remove()
    source = spec.untrained.problem
    needs_code = isinstance(source, CustomFamily) and not source.is_converted
    print(summary(results, folder, spec.root, needs_code))
    return trained.eval_regret


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    seconds[stage] = time.perf_counter() - began
