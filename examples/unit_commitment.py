"""Unit commitment: which plants run in each period, and how much each makes. θ is the demand."""

import highspy
import numpy as np

import hmip_lab

PLANTS, PERIODS = 10, 8
data = np.random.default_rng(0)
most = data.uniform(40, 200, PLANTS)  # a running plant makes between 40% and all of this
fuel_cost = data.uniform(15, 35, PLANTS)
running_cost = most * data.uniform(4, 10, PLANTS)
start_cost = most * data.uniform(5, 20, PLANTS)
usual_demand = most.sum() * (0.5 - 0.2 * np.cos(np.linspace(0, 2 * np.pi, PERIODS)))


def sample(rng):
    return usual_demand * rng.normal(1, 0.1) * rng.normal(1, 0.05, PERIODS)


def model(demand):
    m = highspy.Highs()
    m.silent()
    was_on = [0] * PLANTS
    for t in range(PERIODS):
        supply = m.addVariable(obj=200, name=f"bought[{t}]")  # so that any plan can be completed
        for p in range(PLANTS):
            on = m.addBinary(obj=running_cost[p], name=f"on[{p},{t}]")
            started = m.addVariable(ub=1, obj=start_cost[p], name=f"started[{p},{t}]")
            made = m.addVariable(obj=fuel_cost[p], name=f"made[{p},{t}]")
            m.addConstr(started >= on - was_on[p])
            m.addConstr(made <= most[p] * on)
            m.addConstr(made >= 0.4 * most[p] * on)
            was_on[p], supply = on, supply + made
        m.addConstr(supply >= demand[t])
    return m


problem = hmip_lab.Problem(model=model, upper=["on*"], sample=sample)

if __name__ == "__main__":
    import sys

    print(hmip_lab.check(problem) or "Every upper decision that was tried can be completed.")
    policy = hmip_lab.train(problem, *sys.argv[1:], out="outputs/unit_commitment")
    solution = policy.solve(usual_demand)
    print(f"Cost {solution.objective:.0f}, and no plan costs less than {solution.bound:.0f}.")
    print(
        "Running:",
        [name for name, on in zip(policy.variable_names(), solution.x, strict=False) if on],
    )
