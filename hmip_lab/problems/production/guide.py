"""The recipes for production, and the search among the factories' most promising options."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from hmip_lab.arrays import Floats, Floats32, Ints
from hmip_lab.problems.guide import Guide
from hmip_lab.problems.instance import Answer
from hmip_lab.problems.production.choice import choose
from hmip_lab.problems.production.decomposition import combine, idle_plans, price_plans
from hmip_lab.problems.production.instance import ProductionInstance
from hmip_lab.problems.production.menu import Menu, market_prices, reduced_costs
from hmip_lab.problems.production.plans import trim
from hmip_lab.problems.production.prior import prior_steps
from hmip_lab.problems.production.steps import step_menu
from hmip_lab.problems.production.upper import WIDTH, Allocation

# An output of 1 moves the cost of a value by this share of the prior's mean |ĉ|. Resources move
# less, since the prior cost of a target holds only with the cheapest bundle that reaches it.
TARGET_UNIT, RESOURCE_UNIT = 0.5, 0.15


class ProductionGuide(Guide[ProductionInstance]):
    @property
    def size(self) -> int:
        return len(self.instance.technology.step_level) + 1

    def features(self) -> Floats32:
        return self._prior[1]

    def upper(self, output: Floats) -> Allocation:
        data, technology = self.instance, self.instance.technology
        reach = technology.reach
        if not self.recipe.informed:
            reach = np.repeat(reach[:, -1:], reach.shape[1], axis=1)
        # A softplus keeps the price positive; an output of 0 gives `base`.
        base = data.market.shortfall_price if self.recipe.prior else 1.0
        softplus = float(np.logaddexp(0.0, output[-1]))
        price = base * (softplus / math.log(2))
        slope = base * math.exp(output[-1] - softplus) / math.log(2)
        if not self.recipe.prior:
            return Allocation(data, reach, output[:-1], None, price, slope)
        change = self._level_unit * output[:-1]
        cost = self._prior[0] + change
        cost[1:] -= change[:-1] * technology.is_later_step[1:]
        upper = Allocation(data, reach, cost, self._level_unit, price, slope)
        if self.recipe.quadratic:  # the squares would swamp the prior
            upper.cost -= upper.squares()
        return upper

    def projection(self, point: Floats) -> tuple[Allocation, Floats]:
        """Distance is between the integers that the steps add up to, and a shortfall is free."""
        plain, variable = self.upper(np.zeros(self.size)), self.instance.technology.step_variable
        cost = plain.squares() - 2 * np.bincount(variable, point)[variable]
        return Allocation(self.instance, plain.reach, cost, None, 0.0, 0.0), cost

    def search(self, output: Floats, effort: int) -> Answer:
        """Beyond effort 1, the best choice among `effort` plans a factory, on average.

        They are those of the upper solve, those at the prior's prices, and those for the options
        that the upper problem finds next best.
        """
        data, upper = self.instance, self.upper(output)
        menu = step_menu(data.technology, self.policy_cost(upper), upper.reach)
        prices = market_prices(menu, upper.market)
        chosen, _, upper_limited = choose(menu, upper.market, prices, WIDTH)
        reduced = reduced_costs(menu, upper.market, prices)[0]
        reduced[chosen] = np.inf
        tried = np.concatenate([chosen, _least(reduced, max(effort - 2, 0) * len(chosen))])
        plans, limited = data.plans_for(menu.factory[tried], menu.amounts[tried])
        limited |= upper_limited
        first = data.answer(plans.amounts[: len(chosen)], menu.amounts[chosen, 0], limited)
        if effort == 1:
            return first
        trimmed = Menu(plans.factory, *trim(data.programs, plans.factory, plans.amounts))
        pricing = price_plans(data, self.prior_prices)
        pool = idle_plans(data).plus(plans, trimmed, pricing.plans)
        found = combine(data, pool, pricing.prices, WIDTH)[0]
        best = min(found, first, key=lambda each: each.objective)
        return Answer(best.values, best.objective, pricing.bound, limited or found.limited)

    def bound(self, output: Floats, answer: Answer) -> float:
        if answer.bound > -math.inf:
            return answer.bound
        return price_plans(self.instance, self.prior_prices).bound

    def lesson(self, effort: int) -> Answer:
        """A training label: the best answer that meets each target with its cheapest bundle.

        No separate costs of targets and resources prefer a dearer bundle for one target alone, so
        optima that do only teach the network that such a target is cheap.
        """
        data, menu, prices = self.instance, self._prior_menu, self.prior_prices
        by_cost = np.argsort(menu.cost)
        target = menu.amounts[by_cost, 0] * len(data.cost) + menu.factory[by_cost]
        cheapest = by_cost[np.unique(target, return_index=True)[1]]
        reduced = reduced_costs(menu, data.market, prices)[0]
        tried = cheapest[_least(reduced[cheapest], effort * len(data.cost))]
        plans = data.plans_for(menu.factory[tried], menu.amounts[tried])[0]
        answer = combine(data, idle_plans(data).plus(plans), prices, WIDTH)[0]
        return replace(answer, bound=min(price_plans(data, prices).bound, answer.objective))

    @cached_property
    def prior_prices(self) -> Floats:
        """The prices of a product and of the resources that the prior implies."""
        return market_prices(self._prior_menu, self.instance.market)

    @property
    def _prior_menu(self) -> Menu:
        technology = self.instance.technology
        return step_menu(technology, self._prior[0], technology.reach)

    @cached_property
    def _prior(self) -> tuple[Floats, Floats32]:
        data, technology = self.instance, self.instance.technology
        return prior_steps(
            data.programs,
            technology.first_step,
            technology.bundles,
            technology.reach,
            data.market.shortfall_price,
        )

    @cached_property
    def _level_unit(self) -> Floats:
        size = np.abs(self._prior[0]).mean()
        is_target = self.instance.technology.is_target_step
        return np.where(is_target, TARGET_UNIT * size, RESOURCE_UNIT * size)


def _least(values: Floats, count: int) -> Ints:
    """The places of the `count` least values, or of all."""
    return np.argpartition(values, min(count, len(values) - 1))[:count]
