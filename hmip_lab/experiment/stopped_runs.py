"""Finds a run that an earlier release began, with other defaults or stages."""

import logging
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import cast

from hmip_lab.compat.engine.defaults import REVISION, former_configs
from hmip_lab.compat.paper_recipe import TUNED_REVISION, former_defaults
from hmip_lab.compat.searches import frozen_search
from hmip_lab.data.cache import cache_path, open_cache
from hmip_lab.data.labels import ExactLabeller, Labeller, SearchLabeller
from hmip_lab.data.splits import Split, split_thetas
from hmip_lab.experiment.compose import compose_config
from hmip_lab.experiment.spec import Config, RunSpec
from hmip_lab.policy.uncalibrated import UncalibratedPolicy
from hmip_lab.training.checkpoint import Checkpoint
from hmip_lab.training.losses import create_loss
from hmip_lab.training.settings import ModelSettings, OptimizerSettings
from hmip_lab.training.targets import TARGET

log = logging.getLogger(__name__)

UNSCALED_REVISION = 4  # the last search revision without `model.lr_factor`


def with_former_defaults(
    spec: RunSpec, untrained: UncalibratedPolicy, splits: Mapping[str, Split]
) -> RunSpec:
    """The spec under which a training of this command was begun, if a default has changed since."""
    model, optimizer, now = spec.config.model, spec.config.optimizer, spec.config.model_dump()
    # With each, the last search revision that it came with: a later run has asked for its values.
    candidates = [(defaults, TUNED_REVISION) for defaults in former_defaults(now)]
    if isinstance(model, ModelSettings) and isinstance(optimizer, OptimizerSettings):
        rate = float(f"{optimizer.lr / model.lr_factor:.9g}")
        candidates.append(({("optimizer", "lr"): rate}, UNSCALED_REVISION))
    asked = {each.lstrip("+").partition("=")[0] for each in spec.overrides}
    for defaults, revision in candidates:
        values, changes = deepcopy(now), []
        for (group, key), value in defaults.items():
            if f"{group}.{key}" not in asked and now[group].get(key, value) != value:
                values[group][key] = value
                changes.append(f"{group}.{key}={value:g}")
        if not changes:
            continue
        config = Config.parse(values)
        loss = spec.loss if config.loss == now["loss"] else create_loss(config.loss)
        checkpoint, begun = Checkpoint.find(spec.root, untrained, loss, splits, config)
        if checkpoint.path.exists() and begun.revision <= revision:
            spelt = " ".join(changes)
            log.warning("An earlier release began this run, so it goes on with %s.", spelt)
            return replace(spec, config=config, loss=loss)
    return spec


def stopped_run(spec: RunSpec) -> RunSpec | None:
    """On a user's model, the command's spec of then, if its checkpoint and labels are there."""
    root, problem, now = spec.root, spec.untrained.problem, spec.config
    saved = {path.parent.name for path in root.glob("checkpoints/*/state.pt")}
    is_built_in = now.is_built_in and TARGET not in now.loss  # as every run was then
    if not saved or not is_built_in or not cache_path(root, problem).exists():
        return None
    thetas = split_thetas(problem, now.data.seed, now.data.model_dump())
    exact = ExactLabeller(spec.solver, now.labels.gap, now.labels.time_limit)

    @cache
    def cached(name: str, labeller: Labeller) -> Split | None:
        with open_cache(cache_path(root, problem)) as labels:
            found = labels.get_all(labeller.key, map(problem.label_key, thetas[name]))
        return Split(thetas[name], [*filter(None, found)]) if all(found) else None

    held_out = {name: cached(name, exact) for name in thetas if name != "train"}
    if None in held_out.values():
        return None
    family = problem.settings.family
    factor = f"model.lr_factor={cast(ModelSettings, now.model).lr_factor}"  # moves a default
    usual = compose_config([f"problem={family}", f"scale={now.scale.name}", factor])
    for values in former_configs(now.model_dump(), usual):
        config, loss = Config.parse(values), create_loss(values["loss"])
        labeller = exact if config.labels.train == "exact" else SearchLabeller(config.labels.effort)
        train = cached("train", labeller) if loss.needs_labels else Split(thetas["train"], [])
        if train is None:
            continue
        splits = {name: split for name, split in held_out.items() if split is not None}
        untrained = UncalibratedPolicy(problem, config.policy.settings(), loss.quadratic)
        for revision in range(REVISION, 0, -1):
            begun = replace(untrained, frozen=frozen_search(family, revision))
            checkpoint = Checkpoint.of(root, begun, loss, splits | {"train": train}, config)
            if checkpoint.key in saved:
                log.warning(
                    "An earlier release began this run, so it ends with that release's defaults "
                    "and search. Run it once more for the present ones, which do far better."
                )
                return replace(spec, config=config, untrained=begun, loss=loss)
    return None
