"""Learning on a user's model. In each round the policy labels more instances, then learns them.

A better policy makes better labels, far sooner than a solver does. The solver checks them on the
evaluation split, and labels the training split too where the search falls short.
"""

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import cast

import numpy as np
from tqdm import tqdm

from hmip_lab.arrays import Floats, Ints
from hmip_lab.bounds.conformal import instances_needed
from hmip_lab.data.earlier_labels import with_better_decision
from hmip_lab.data.jitter import jittered
from hmip_lab.data.labels import Label
from hmip_lab.data.optima import Optima, typical_coefficient
from hmip_lab.data.splits import SPLITS, Split, draws, split_thetas
from hmip_lab.engine.family import GenericFamily, recursive_feasibility_fault
from hmip_lab.engine.heuristics.past_solves import solves_of
from hmip_lab.experiment.budget import Budget
from hmip_lab.experiment.budgeted_labels import Labelling, no_label
from hmip_lab.experiment.spec import RunSpec
from hmip_lab.experiment.starting_policy import StartingPolicy, identities
from hmip_lab.experiment.stopped_runs import with_former_defaults
from hmip_lab.training.callbacks import Metrics
from hmip_lab.training.checkpoint import Checkpoint
from hmip_lab.training.fit import Schedule, Trained, fit
from hmip_lab.training.self_labelling import past_solve
from hmip_lab.training.tuning import FIRST_EFFORT, Tuner

log = logging.getLogger(__name__)

EXTRA = {"tiny": 32, "default": 1000, "paper": 6000}  # instances, without a time budget
MOST_EXTRA, MOST_NUMBERS = 8000, 4e7  # with one; and the entries of all their θ
ROUNDS = (0.04, 0.12, 0.28, 0.56)  # the share of the labels and of the time that each one takes
FEW_ROUNDS = (0.3, 0.7)
# Shares of the time that is left when each begins. The test gets the rest.
LEARNING, CHECKING, HOLDING_OUT, TUNING = 0.6, 0.14, 0.3, 0.55
FITTING = 0.25  # of a round
PILOT = 8  # evaluation instances, for the early estimate


class Rounds:
    def __init__(
        self, spec: RunSpec, budget: Budget, on_epoch: Callable[[Metrics, int], None]
    ) -> None:
        self._spec, self._budget, self._on_epoch = spec, budget, on_epoch
        self._config, self._problem = spec.config, cast(GenericFamily, spec.untrained.problem)
        self._policy, self._target = spec.untrained, spec.config.policy.target_regret or 0.0
        self._began, data = time.perf_counter(), spec.config.data
        self._thetas = split_thetas(self._problem, data.seed, data.model_dump())
        self._labels: dict[bytes, Label] = {}  # of the training instances by θ, the best so far
        self._reused: set[bytes] = set()  # the θ whose labels an earlier run has made
        self._held_out: dict[str, Split] = {}
        self.checkpoints: list[Checkpoint] = []
        self.seconds = {"label": 0.0, "train": 0.0, "tune": 0.0}
        if spec.start is not None:
            self._start_from(spec.start)
        if fault := recursive_feasibility_fault(self._problem):
            advice = "Give those rows a priced slack, or add upper rows that rule it out."
            message = f"{fault} The policy repairs such a decision, which is slower. {advice}"
            budget.say(log, "%s", message, level=logging.WARNING)
        share = (LEARNING - CHECKING) * (1 - FITTING)
        self._labelling = Labelling(spec, budget, self._problem.example_theta, share)

    def learn(self) -> tuple[dict[str, Split], Trained]:
        """The splits, of which training holds only the real instances, and the tuned policy."""
        self._fit_splits_to_budget()
        self._labels = self._labelling.reused(self._thetas)
        self._reused = set(self._labels)
        trained = self._rounds()
        self._label_calibration_and_test()
        self._labelling.finish()
        real = [theta for theta in self._thetas["train"] if theta.tobytes() in self._labels]
        training = Split(np.array(real), [self._labels[theta.tobytes()] for theta in real])
        self.seconds["label"] = max(time.perf_counter() - self._began - self.seconds["train"], 0.0)
        return {"train": training, **self._held_out}, self._tuned(trained)

    def _start_from(self, start: StartingPolicy) -> None:
        count, self._policy = len(self._thetas["train"]), start.policy
        self._thetas = thetas = start.honest_splits(self._thetas)
        if moved := len(thetas["train"]) - count:
            self._budget.say(
                log,
                "The starting policy was trained on %d held-out instances, so they train. That "
                "leaves %d to calibrate, where a conformal bound needs %d, and %d to test.",
                *(moved, len(thetas["calibration"])),
                *(instances_needed(self._config.conformal.alpha), len(thetas["test"])),
                level=logging.WARNING,
            )

    def _new_training(self) -> Floats:
        thetas = self._thetas["train"]
        return thetas[[theta.tobytes() not in self._reused for theta in thetas]]

    def _rounds(self) -> Trained:
        budget, real, extra = self._budget, self._new_training(), self._extra_count()
        fresh, end, checking = (
            self._fresh_thetas(extra),
            budget.deadline(LEARNING),
            budget.share(CHECKING),
        )
        shares = ROUNDS if extra > EXTRA["tiny"] else FEW_ROUNDS
        if self._config.labels.train == "exact":
            self._solve_training(budget.share(0.2))
        for number, share in enumerate(shares[:-1]):
            left = end - time.perf_counter() - (checking if budget.is_limited else 0.0)
            seconds, count = (
                left * share / sum(shares[number:]),
                math.ceil(share * (len(real) + extra)),
            )
            stage = f"round {number + 1} of {len(shares)}"
            self._label(islice(fresh, max(count, PILOT)), stage, (1 - FITTING) * seconds)
            self._fit(FITTING * seconds, is_last=False)
            if number == 0:
                self._estimate(seconds)
        self._check_with_solver(checking)
        seconds = end - time.perf_counter()
        # The real instances matter most, and the earliest have the poorest labels.
        made = len(self._labels) - len(self._reused)
        again = real[: math.ceil(made / 2)] if budget.is_limited else real
        self._label(chain(again, fresh), "last round", (1 - FITTING) * seconds)
        return self._fit(FITTING * seconds, is_last=True)

    def _fit_splits_to_budget(self) -> None:
        # Each held-out instance is searched, solved, and then answered many times.
        room = self._budget.share(0.04) * self._config.jobs / self._labelling.cold_seconds
        sizes = {name: len(self._thetas[name]) for name in SPLITS[1:]}
        least = {"calibration": instances_needed(self._config.conformal.alpha), "eval": 2 * PILOT}
        if (share := room / sum(sizes.values())) < 1:
            for name, size in sizes.items():
                size = max(int(share * size), least.get(name, PILOT))
                self._thetas[name] = self._thetas[name][:size]
            message = (
                "The time budget leaves %d instances to evaluate, %d to calibrate and %d to test."
            )
            self._budget.say(log, message, *(len(self._thetas[name]) for name in sizes))

    def _extra_count(self) -> int:
        config = self._config
        if config.labels.extra is not None:
            return config.labels.extra
        usual = MOST_EXTRA if self._budget.is_limited else EXTRA[config.scale.name]
        return min(usual, int(MOST_NUMBERS / self._problem.theta_size))

    def _fresh_thetas(self, extra: int) -> Iterator[Floats]:
        """The training split, then more draws like it, or else mixtures of it."""
        real, seed = self._thetas["train"], self._config.data.seed
        more = draws(self._problem, seed, "train", len(real))
        if self._problem.recorded_thetas is not None:
            more = jittered(real, seed)
        held_out = {theta.tobytes() for name in SPLITS[1:] for theta in self._thetas[name]}
        taken = held_out | self._reused
        others = (each for each in islice(more, extra) if each.tobytes() not in taken)
        return chain(self._new_training(), others)

    def _label(self, thetas: Iterable[Floats], stage: str, seconds: float) -> None:
        real = {theta.tobytes(): index for index, theta in enumerate(self._thetas["train"])}
        found = self._labelling.each(self._policy, thetas, self._labels, seconds)
        for theta, label in tqdm(
            found, f"label, {stage}", delay=1, disable=self._budget.is_limited
        ):
            key = theta.tobytes()
            if isinstance(label, Label):
                self._labels.pop(key, None)  # the latest solves are the ones that the policy keeps
                self._labels[key] = label
            elif key in real:  # an extra one may be no instance that the model is meant for
                raise no_label(label, "train", real[key])
            self._budget.show(f"{stage}, {len(self._labels)} labels")

    def _fit(self, seconds: float, is_last: bool) -> Trained:
        began, spec = time.perf_counter(), self._spec
        labels = {key: label for key, label in self._labels.items() if label.details}
        solves = [past_solve(self._problem, label) for label in labels.values()]
        policy = spec.untrained
        if spec.start is not None:
            start = spec.start.policy
            solves = [*solves_of(start.learned), *solves]
            if start.parts.options == policy.parts.options and not start.settings.shared:
                policy = replace(policy, network=start.network)
        training = Split(np.array([np.frombuffer(key) for key in labels]), [*labels.values()])
        learned = self._problem.remembered(solves, training.thetas, spec.config.policy.memory)
        policy = replace(policy, learned=learned)
        # The regret after each epoch is only shown, so a few instances do.
        shown, count = (self._held_out["eval"], 2 * PILOT) if is_last else (training, 1)
        splits = {"train": training, "eval": Split(shown.thetas[:count], shown.labels[:count])}
        self._spec = spec = with_former_defaults(spec, policy, splits)
        config = spec.config
        checkpoint = Checkpoint.find(spec.root, policy, spec.loss, splits, config)[0]
        self.checkpoints.append(checkpoint)
        report = self._on_epoch if is_last else lambda *_: None
        schedule = Schedule(max(seconds, 0.0), shows_progress=not self._budget.is_limited)
        trained = fit(
            policy.at_effort(1),
            spec.loss,
            splits,
            config,
            report,
            checkpoint,
            schedule,
            spec.folder,
        )
        self._policy = trained.uncalibrated
        self.seconds["train"] += time.perf_counter() - began + trained.earlier_seconds
        return trained

    def _estimate(self, seconds: float) -> None:
        thetas, policy, began = self._thetas["eval"][:PILOT], self._policy, time.perf_counter()
        found = [
            policy.answer(self._problem.instance(theta), theta, effort=FIRST_EFFORT).objective
            for theta in thetas
        ]
        milliseconds = 1e3 * (time.perf_counter() - began) / len(thetas)
        longer = self._labelling.searched(policy, "eval", thetas, seconds / 2)
        best = np.minimum(found, [label.objective for label in longer])
        optima = Optima.of(best, lambda: typical_coefficient(self._problem, thetas[0]))
        self._budget.say(
            log,
            "Early estimate, from %d labels: an answer takes %.3g ms, and is %.2f%% above that "
            "of a long search.",
            *(len(self._labels), milliseconds, 100 * optima.summed_regret(found)[0]),
        )

    def _check_with_solver(self, seconds: float) -> None:
        both = self._searched_and_solved("eval", self._thetas["eval"], seconds)
        self._held_out["eval"] = Split(self._thetas["eval"], both[1])
        searched, best = (np.array([label.objective for label in labels]) for labels in both)
        falls_short = (searched - best).sum() > max(self._target, 1e-4) * np.abs(best).sum()
        if falls_short and self._config.labels.train != "exact":
            self._budget.say(log, "The search's labels miss the goal, so the solver improves them.")
            self._solve_training(self._budget.share(0.15))

    def _searched_and_solved(
        self, name: str, thetas: Floats, seconds: float
    ) -> tuple[list[Label], list[Label]]:
        end = time.perf_counter() + seconds
        searched = self._labelling.searched(self._policy, name, thetas, seconds / 2)
        solving = self._labelling.solver_seconds(end - time.perf_counter(), len(thetas))
        return searched, self._labelling.solved(name, thetas, searched, solving)

    def _label_calibration_and_test(self) -> None:
        """Alike: the conformal bound is fitted to one's dual bounds, and held to the other's."""
        thetas, end = (
            {name: self._thetas[name] for name in SPLITS[2:]},
            self._budget.deadline(HOLDING_OUT),
        )
        count = sum(map(len, thetas.values()))
        seconds = {
            name: self._budget.share(HOLDING_OUT) * len(each) / count
            for name, each in thetas.items()
            if len(each)
        }
        searched = {
            name: self._labelling.searched(self._policy, name, each, 0.4 * seconds.get(name, 0.0))
            for name, each in thetas.items()
        }
        solving = self._labelling.solver_seconds(end - time.perf_counter(), count)
        for name, each in thetas.items():
            self._held_out[name] = Split(
                each, self._labelling.solved(name, each, searched[name], solving)
            )

    def _solve_training(self, seconds: float) -> None:
        thetas = self._thetas["train"]
        thetas = thetas[
            np.argsort([each.tobytes() in self._reused for each in thetas], kind="stable")
        ]
        if seconds < math.inf:  # a solver needs a second or so to find anything
            thetas = thetas[: max(int(seconds * self._config.jobs), 1)]
        solved = self._searched_and_solved("train", thetas, seconds)[1]
        for key, label in zip(map(np.ndarray.tobytes, thetas), solved, strict=True):
            is_final = key in self._reused  # the last round searches only the others again
            self._labels[key] = (
                with_better_decision(self._labels[key], label) if is_final else label
            )

    def _tuned(self, trained: Trained) -> Trained:
        began, config, deadline = time.perf_counter(), self._config, self._budget.deadline(TUNING)
        self._budget.show("choose the settings")
        split, seen = self._held_out["eval"], [*self._labels.values()]
        tuner = Tuner(self._problem, self._policy, split, self._target, config.jobs, deadline)
        policy, regret = tuner.tuned(seen, config.policy.effort, config.labels.effort)
        if len(trained_on := self._trained_on()):
            policy = replace(policy, learned={**policy.learned, "trained_on": trained_on})
        self.seconds["tune"] = time.perf_counter() - began
        return replace(trained, uncalibrated=policy, eval_regret=regret)

    def _trained_on(self) -> Ints:
        """For a later run that starts from this policy. A sampler's splits never meet."""
        found = np.zeros(0, np.int64) if self._spec.start is None else self._spec.start.trained_on
        if self._problem.recorded_thetas is None:
            return found
        thetas = np.concatenate([self._thetas["train"], self._thetas["eval"]])
        return np.union1d(found, identities(self._problem, thetas))
