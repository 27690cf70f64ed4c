"""Files that earlier releases wrote. They are never rewritten: a new format adds a folder."""

import json
import shutil

import numpy as np
import pytest

from hmip_lab import Policy
from hmip_lab.data.cache import cache_path, open_cache
from hmip_lab.data.labels import ExactLabeller
from hmip_lab.policy.archive import read_policy
from tests.support import STORED


@pytest.mark.parametrize(
    "path",
    sorted(STORED.glob("policy-*/*.hmip")),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_a_stored_policy_gives_the_answers_that_it_was_calibrated_on(path):
    code = path.with_suffix(".py")
    policy = Policy.load(path, problem=code if code.exists() else None)
    stored = np.load(path.with_suffix(".npz"))
    for theta, expected in zip(stored["thetas"], stored["answers"], strict=True):
        found = policy.solve(theta)
        assert [found.objective, found.bound, found.conformal_bound] == pytest.approx(
            expected, 1e-4
        )


def test_a_stored_label_cache_is_found_and_read(tmp_path):
    problem = read_policy(STORED / "policy-1" / "facloc.hmip")[0].problem
    folder = shutil.copytree(STORED / "labels-1", tmp_path / "labels")
    expected = json.loads((folder / "expected.json").read_text())
    with open_cache(cache_path(tmp_path, problem)) as cache:
        label = cache.get(ExactLabeller("highs", 1e-7, 100.0).key, np.array(expected.pop("theta")))
    assert vars(label) | {"decision": label.decision.tolist()} == expected
