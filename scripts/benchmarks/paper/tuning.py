"""Chooses a loss's learning rate, margin and epochs on the evaluation split."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from scripts.benchmarks.paper.setting import Candidate, Setting
from scripts.benchmarks.sizes import Grid

FALLING = 0.95  # of the least regret so far; a training that stays above it ends a search
MOST_EXTENSIONS = 3  # of a grid, by a factor of ten each


class Tuned(NamedTuple):
    best: Candidate
    regrets: dict[Candidate, float]  # of every training, in order
    is_falling: bool  # the longest training allowed was still clearly the best


def tune(setting: Setting, loss: str, grid: Grid) -> Tuned:
    def regret(candidate: Candidate) -> float:
        """Without the untrained network's, which would tie all candidates that do no better."""
        return min(setting.training(candidate)["regrets"][1:])

    def has_learned(candidate: Candidate) -> bool:
        return regret(candidate) < setting.training(candidate)["regrets"][0]

    tuned = search_grid(loss, grid, setting.bench.sizes.paper_epochs, regret, has_learned)
    for candidate in tuned.regrets.keys() - {tuned.best}:
        setting.drop_weights(candidate)  # up to 56 MB each
    return tuned


def search_grid(
    loss: str,
    grid: Grid,
    lengths: Sequence[int],
    regret: Callable[[Candidate], float],
    has_learned: Callable[[Candidate], bool],
) -> Tuned:
    """Brief trainings for the learning rate and then the margin, and ever longer ones after."""
    regrets: dict[Candidate, float] = {}

    def best_after(candidates: Iterable[Candidate]) -> Candidate:
        regrets.update({each: regret(each) for each in candidates})
        return min(regrets, key=regrets.__getitem__)

    def along(at: Callable[[float], Candidate], values: Sequence[float]) -> Candidate:
        """The grid grows at an end for as long as that end is clearly the best."""
        tried = sorted(values)
        for _ in range(MOST_EXTENSIONS):
            best = best_after(map(at, tried))
            if best == at(tried[0]) and regrets[best] < FALLING * regrets[at(tried[1])]:
                tried.insert(0, _times(tried[0], 0.1))
            elif best == at(tried[-1]) and regrets[best] < FALLING * regrets[at(tried[-2])]:
                tried.append(_times(tried[-1], 10))
        return best_after(map(at, tried))

    briefly, *longer = lengths
    margin = grid.margins[0] if loss == "asl" else None
    best = along(lambda lr: Candidate(loss, lr, margin, briefly), grid.lrs)
    # A training that loses to the untrained network is too short to rank the margins.
    while longer and not has_learned(best):
        best = best_after([best._replace(epochs=longer.pop(0))])
    if margin is not None:
        best = along(lambda each: best._replace(margin=each), grid.margins)
    for epochs in longer:
        least, best = regrets[best], best_after([best._replace(epochs=epochs)])
        if regrets[best] >= FALLING * least:
            return Tuned(best, regrets, is_falling=False)
    return Tuned(best, regrets, is_falling=best.epochs == lengths[-1])


def _times(value: float, factor: float) -> float:
    """Without the last digits of a product, which would show in a config."""
    return float(f"{value * factor:.9g}")
