"""The labelling stage of a run."""

from hmip_lab.cli.config import Plan
from hmip_lab.data.labelling import label_all
from hmip_lab.data.labels import ExactLabeller, SearchLabeller
from hmip_lab.data.splits import Split, split_thetas


def labelled_splits(plan: Plan) -> dict[str, Split]:
    config, problem = plan.config, plan.untrained.problem
    exact = ExactLabeller(plan.solver, config.labels.gap, config.labels.time_limit)
    search = SearchLabeller(config.labels.effort)
    splits = {}
    for name, thetas in split_thetas(problem, config.data.seed, config.data.model_dump()).items():
        labels = []
        if name != "train" or plan.loss.needs_labels:
            searched = name == "train" and config.labels.train == "search"
            labeller = search if searched else exact
            labels = label_all(
                problem, thetas, labeller, plan.root, config.jobs, name, config.labels.engine
            )
        splits[name] = Split(thetas, labels)
    return splits
