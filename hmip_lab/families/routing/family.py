"""The routing family: its settings, its generator, and the map from θ."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from hmip_lab.arrays import Floats
from hmip_lab.families.perturbed import PerturbedSettings
from hmip_lab.families.routing.consensus import find_consensus, search_near
from hmip_lab.families.routing.fleet import Fleet, in_the_plane
from hmip_lab.families.routing.instance import RoutingInstance
from hmip_lab.families.routing.lagrangian import pack_by_prices
from hmip_lab.families.routing.parts import routing_parts
from hmip_lab.families.routing.reader import read_top
from hmip_lab.io.stored import NONNEGATIVE, SOME, StoredArrays
from hmip_lab.kernels.linear import project, scale_by_theta
from hmip_lab.method.family import Family
from hmip_lab.method.instance import Incumbent
from hmip_lab.mip.result import Options, Result
from hmip_lab.settings import Range

# Not kept by the problem, of which a labelling worker gets a new copy with every task.
_CONSENSUS: dict[tuple[str, int], Floats] = {}


class RoutingSettings(PerturbedSettings):
    nodes: PositiveInt
    vehicles: PositiveInt
    roads: Literal["random", "plane"]
    length: Range
    capacity: Range
    fuel: Range


class Routing(Family[RoutingSettings, RoutingInstance]):
    settings_type = RoutingSettings
    parts = staticmethod(routing_parts)
    has_picture = True
    file_format = "top"

    @classmethod
    def generate(cls, settings: RoutingSettings) -> dict[str, np.ndarray]:
        rng = np.random.default_rng(settings.seed)
        base = None if settings.file is None else cls.read(Path(settings.file))
        fleet = _draw(settings, rng) if base is None else base.fleet
        arrays = {"distance": fleet.distance, "capacity": fleet.capacity, "fuel": fleet.fuel}
        if fleet.points is not None:
            arrays["points"] = fleet.points
        weights = rng.standard_normal((settings.theta_size, len(fleet.distance) - 2))
        if base is not None:
            arrays["reward"] = base.reward
            weights *= settings.spread / np.linalg.norm(weights, axis=0)
        return arrays | {"weights": weights.astype(np.float32)}

    def check_arrays(self, stored: StoredArrays) -> None:
        settings = self.settings
        nodes = stored.take("weights", (self.theta_size, SOME), np.float32).shape[1]
        stored.take("distance", (nodes + 2, nodes + 2), within=NONNEGATIVE)
        vehicles = len(stored.take("capacity", (SOME,), within=NONNEGATIVE))
        stored.take("fuel", (vehicles,), within=NONNEGATIVE)
        if settings.file is not None:
            stored.take("reward", (nodes,), within=NONNEGATIVE)
        if settings.file is not None or settings.roads == "plane":
            stored.take("points", (nodes + 2, 2))

    @classmethod
    def read(cls, path: Path) -> RoutingInstance:
        return read_top(path)

    def training_label(self, instance: RoutingInstance, effort: int) -> Incumbent:
        """Where fuel binds, a plan near the consensus, which takes θ's distribution."""
        if instance.is_packing:
            return _packed(instance, self.search(instance, effort))
        if (key := (self.fingerprint(), effort)) not in _CONSENSUS:
            rng = np.random.default_rng(self.settings.seed + 1)  # θ of no split
            _CONSENSUS[key] = find_consensus(lambda: self.instance(self.sample(rng)), effort)
        answer = instance.answer(search_near(instance, _CONSENSUS[key], effort))
        return replace(answer, bound=min(instance.relaxation(), answer.objective))

    @classmethod
    def solve_exactly(cls, instance: RoutingInstance, solver: str, options: Options) -> Result:
        from hmip_lab.families.routing.labeller import label  # a policy has no need of HiGHS

        return label(instance, solver, options)

    @property
    def theta_size(self) -> int:
        return self.settings.theta_size

    def sample(self, rng: np.random.Generator) -> Floats:
        return rng.standard_normal(self.theta_size)

    def instance(self, theta: Floats) -> RoutingInstance:
        weights = self.arrays["weights"]
        if self.settings.file is None:
            demand = np.abs(project(theta, weights))
            return RoutingInstance(self._fleet, demand, demand)
        reward = scale_by_theta(self.arrays["reward"], theta, weights, self.settings.floor)
        return RoutingInstance(self._fleet, reward, np.zeros_like(reward))

    @cached_property
    def _fleet(self) -> Fleet:
        arrays = self.arrays
        return Fleet(arrays["distance"], arrays["capacity"], arrays["fuel"], arrays.get("points"))


def _packed(instance: RoutingInstance, searched: Incumbent) -> Incumbent:
    """The better of the search's answer and the packing from prices, with the better bound."""
    if instance.is_proven(searched):
        return searched
    given, most = pack_by_prices(instance.task)
    packed = instance.lower(given.ravel().astype(np.float64))
    best = min(searched, packed, key=lambda answer: answer.objective)
    return replace(best, bound=min(max(searched.bound, -most), best.objective))


def _draw(settings: RoutingSettings, rng: np.random.Generator) -> Fleet:
    """Every route starts and ends at one depot."""
    nodes, points = settings.nodes, None
    if settings.roads == "plane":
        depot = np.full((2, 2), np.mean(settings.length))
        points = np.vstack([rng.uniform(*settings.length, size=(nodes, 2)), depot])
        distance = in_the_plane(points)
    else:
        distance = rng.uniform(*settings.length, size=(nodes + 1, nodes + 1))
        np.fill_diagonal(distance, 0.0)
        for via in range(nodes + 1):
            distance = np.minimum(distance, distance[:, via, None] + distance[via])
        distance = np.pad(distance, (0, 1), "edge")
    capacity = rng.uniform(*settings.capacity, size=settings.vehicles)
    return Fleet(distance, capacity, rng.uniform(*settings.fuel, size=settings.vehicles), points)
