"""The benchmark's counts and limits."""

from typing import NamedTuple, TypeVar

T = TypeVar("T")

FAMILIES = (
    *("facloc", "knapsack", "knapsack_multi", "production", "scheduling"),
    *("routing", "routing_euclid"),
)
BINDING = "facloc, binding rows"
PROBLEMS = {
    "facloc": ["problem=facloc"],
    BINDING: ["problem=facloc", "problem.ratio=2", "problem.side_share=0.42"],
} | {name: [f"problem={name}"] for name in FAMILIES}
SOLVERS = {"highs": "HiGHS", "scip": "SCIP"}
SOLVER_GAP = 1e-4
MAIN_WORKLOADS = ("heating", "tasks", "lots", "network", "commitment")
FACILITIES = ("facility_1000", "facility_10000", "facility_50000")
OWN_WORKLOADS = (*MAIN_WORKLOADS, "commitment_full", *FACILITIES)
OWN_TABLES = ("solvers", "default", "untrained", "tight", "max_gap", "facility")


class Runs(NamedTuple):
    """What each solver gets."""

    instances: int
    seconds: float


class Grid(NamedTuple):
    """The learning rates are tried at the first margin."""

    lrs: tuple[float, ...]
    margins: tuple[float, ...]


class PaperRuns(NamedTuple):
    """A problem of the section `paper`. `proofs` are longer solves, to check its labels."""

    overrides: list[str]
    grid: Grid
    solvers: Runs
    proofs: Runs | None = None


class Study(NamedTuple):
    """Changes to a generator, each trained on in the same way."""

    overrides: list[str]
    lr: float
    margin: float
    epochs: int
    changes: list[str]


def data(train: int, evaluation: int, calibration: int, test: int) -> list[str]:
    counts = {"train": train, "eval": evaluation, "calibration": calibration, "test": test}
    return [f"data.{split}={count}" for split, count in counts.items()]


def epochs(count: int) -> list[str]:
    return [f"trainer.max_epochs={count}"]


class Sizes:
    """Each `pick` has the full run's value, then that of `--quick`."""

    def __init__(self, quick: bool) -> None:
        def pick(full: T, brief: T) -> T:
            return brief if quick else full

        few = [*data(64, 4, 10, 4), *epochs(2), "labels.effort=20", "labels.time_limit=0.1"]
        # The scale that stands in for the one that a section asks for, and further overrides.
        self.scales = pick({}, {"paper": "default"})
        self.training = pick([], few)
        # With binding rows a proof is slow, so only the test labels get the time for one.
        self.binding_training = pick([*data(1000, 40, 20, 1), "labels.time_limit=0.5"], [])
        self.binding_test = pick([*data(1, 1, 0, 20), "labels.time_limit=60"], data(1, 1, 0, 2))

        self.fresh_instances = pick(1000, 100)  # for a median and a 99th percentile
        self.fresh_seconds = pick(10.0, 0.3)  # a slow policy gets fewer, as many as fit
        self.passes = pick(3, 1)  # of a short measurement, whose time is their median
        self.solver_runs = pick(
            {
                "facloc": Runs(16, 30),
                BINDING: Runs(6, 6),
                "knapsack": Runs(16, 10),
                "knapsack_multi": Runs(4, 4),
                "production": Runs(5, 15),
                "scheduling": Runs(6, 5),
                "routing": Runs(3, 18),
                "routing_euclid": Runs(2, 50),
            },
            dict.fromkeys(PROBLEMS, Runs(1, 0.5)),
        )

        self.untrained_seconds = pick(2.0, 0.02)  # of the policy's solving, which sets the count
        self.untrained_reach = 4  # its effort rises until it takes this many times as long
        self.other_losses = pick(["gspo", "dual"], [])
        self.pyvrp_instances = pick(10, 2)
        self.pyvrp_multiples = [1, 10, 100]
        self.throughput_steps = pick(12, 2)
        self.throughput_models = pick(["small", "paper"], ["small"])
        self.escalation_runs = pick(  # by gap: the policy's instances, and the solver's runs
            {0.01: (500, Runs(12, 30)), 0.0: (500, Runs(8, 30))}, {0.01: (4, Runs(1, 2))}
        )
        self.bounds_seconds = pick(1.0, 0.05)

        self.growth_training = [*data(8, 2, 2, 1), *epochs(1), "labels.effort=1"]
        self.growth_training += ["labels.time_limit=0.5"]
        self.growth_instances = pick(20, 3)
        self.growth = pick(
            {
                "facloc": {"sites": 240, "clients": 240},
                "knapsack": {"knapsacks": 318, "items": 318},
                "knapsack_multi": {"knapsacks": 318, "items": 318},
                "production": {"factories": 121},
                "scheduling": {"tasks": 159, "scenarios": 159},
                "routing": {"nodes": 338, "vehicles": 45},
                "routing_euclid": {"nodes": 315, "vehicles": 42},
            },
            {"facloc": {"sites": 128, "clients": 128}},
        )
        self.cached_instances = pick(100_000, 1000)

        self.ablation_recipe = pick(["conformal.epochs=20"], ["model=small", "conformal.epochs=2"])

        self.paper_recipe = ["experiment=paper", "labels.train=search", "trainer.batch_size=256"]
        self.paper_recipe += pick([], ["scale=tiny", "model=small", "trainer.batch_size=8"])
        # Most knapsack instances have no regret, so it takes many to compare two methods.
        knapsacks = data(9700, 1000, 100, 1000)
        usual = Grid((1e-4, 1e-3, 1e-2), (1.0, 0.01, 10.0))
        gentle = Grid((1e-5, 1e-4, 1e-3), (1e-4, 0.01, 1.0))  # the usual one harms routing
        brief = ["labels.time_limit=0.1"]
        self.paper_problems = pick(
            {
                "knapsack": PaperRuns(knapsacks, usual, Runs(4, 10)),
                "knapsack_positive": PaperRuns(knapsacks, usual, Runs(4, 10)),
                "facloc": PaperRuns([], usual, Runs(3, 30)),
                "facloc, informed": PaperRuns(["policy.informed=true"], usual, Runs(3, 30)),
                "facloc_scarce": PaperRuns(brief, usual, Runs(2, 10), Runs(5, 60)),
                "routing": PaperRuns(["labels.effort=1000"], gentle, Runs(2, 10)),
            },
            {"knapsack": PaperRuns([], Grid((1e-4, 1e-2), (1.0, 0.1)), Runs(1, 0.5), Runs(2, 1))},
        )
        self.paper_epochs = pick((3, 9, 27, 81), (1, 2))  # of the grid, then ever longer
        halves = "problem.upper_share=0.5 problem.lower_share=0.5"
        positive, scarce = "problem.signed_mixing=false", "problem.ratio=1.2"
        medium = ["model=medium", "trainer.batch_size=128"]
        seeds = ["problem.seed=1", "problem.seed=2"]
        self.paper_generators = pick(
            {
                "knapsack": Study(
                    [*medium, *data(9700, 500, 0, 2000)],
                    *(3e-3, 1.0, 10),
                    ["", *seeds, halves, positive, *(f"{positive} {seed}" for seed in seeds)],
                ),
                "facloc": Study(
                    [*medium, *data(3000, 100, 0, 200), "labels.effort=10"],
                    *(3e-3, 1.0, 15),
                    [
                        *("", "policy.informed=true", "problem.side_share=0.12"),
                        *(scarce, f"{scarce} problem.side_rows=0"),
                    ],
                ),
                "routing": Study(
                    [*medium, *data(2000, 30, 0, 30), "labels.effort=1000"],
                    *(1e-3, 0.01, 5),
                    ["", "problem.capacity=[0,200]"],
                ),
            },
            {"knapsack": Study([], 1e-2, 1.0, 1, [positive])},
        )

        self.own_workloads = pick(list(OWN_WORKLOADS), ["heating"])
        self.own_tables = pick(list(OWN_TABLES), ["solvers", "default", "untrained", "max_gap"])
        self.own_budget = pick(600.0, 30.0)
        self.own_budgets = pick({"commitment_full": 1800.0}, {})  # the exceptions
        self.own_instances, self.own_gap_instances = pick((30, 30), (3, 1))
        self.own_limit, self.own_gap_limit = pick((30.0, 60.0), (1.0, 2.0))
        self.own_reach = pick(100, 10)  # the untrained effort rises until it takes this much longer

        self.model_runs = pick(
            {
                "sslp_5_25_50": Runs(1, 20),
                "sslp_15_45_5": Runs(1, 20),
                "dcap233_200": Runs(1, 10),
                "series": Runs(4, 5),
                "facloc": Runs(8, 10),
            },
            {"facloc": Runs(1, 1)},
        )
        self.exported_files = pick(100, 12)
        self.model_training = pick([], [*epochs(1), "labels.time_limit=0.2"])
        self.public_seconds = pick(10.0, 0.2)
        self.public_files = pick(100, 2)  # of each folder, at most
        self.base_files = pick(["cap41", "cap82", "cap121"], [])
        self.base_file_data = data(500, 20, 20, 1)
        self.started_families = pick(FAMILIES, ("facloc",))
        self.compiled_families = pick(
            ["facloc", "knapsack", "production", "scheduling", "routing"], []
        )
        self.commands = pick([["scale=tiny"], ["problem=facloc"], ["loss=gspo"]], [])

    def overrides(self, name: str, scale: str) -> list[str]:
        own = self.binding_training if name == BINDING else []
        return [*PROBLEMS[name], f"scale={self.scales.get(scale, scale)}", *own, *self.training]
