"""The defaults that the paper's recipe has had at the paper's sizes."""

from typing import Any

TUNED_REVISION = 5  # the last search revision with any of them
MARGINS = {"knapsack": 0.01, "routing": 1e-4}  # 1 elsewhere
# The learning rate and the epochs, by problem, `policy.informed` and loss.
FIRST_TUNED = {
    ("facloc", False): {"asl": (1e-3, 54), "fy": (1e-2, 2), "z": (1e-2, 6)},
    ("facloc", True): {"asl": (1e-3, 18), "fy": (1e-4, 18), "z": (1e-4, 18)},
    ("facloc_scarce", False): {"asl": (1e-3, 54), "fy": (1e-3, 6), "z": (1e-4, 6)},
    ("knapsack", False): {"asl": (1e-3, 54), "fy": (1e-4, 2), "z": (1e-4, 6)},
    ("knapsack_positive", False): {"asl": (1e-3, 6), "fy": (1e-4, 6), "z": (1e-4, 6)},
    ("routing", False): {"asl": (1e-4, 2), "fy": (1e-4, 6), "z": (1e-4, 2)},
}
UNTUNED_EPOCHS = {"facloc": 12, "knapsack": 10, "routing": 4}


def former_defaults(config: dict[str, Any]) -> list[dict[tuple[str, str], float]]:
    """By group and key, the latest first. There are none for a run of another recipe or size."""
    problem, policy, loss = config["problem"], config["policy"], config["loss"].get("name")
    is_plain = not any(policy[switch] for switch in ("prior", "shared", "prices"))
    if not is_plain or (config["scale"]["name"], config["model"].get("name")) != ("paper", "paper"):
        return []
    name = problem["name"]
    if (tuned := FIRST_TUNED.get((name, policy["informed"]), {}).get(loss)) is None:
        return []
    keys = [("optimizer", "lr"), ("trainer", "max_epochs"), ("trainer", "batch_size")]
    keys += [("loss", "margin")] if loss == "asl" else []
    former = [(*tuned, 128, MARGINS.get(name, 1.0))]
    former += [(1e-4, UNTUNED_EPOCHS[name], 32, 1.0)] if name in UNTUNED_EPOCHS else []
    return [dict(zip(keys, values, strict=False)) for values in former]
