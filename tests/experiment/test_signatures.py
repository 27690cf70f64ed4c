"""A folder that moves to a processor which rounds a problem's signatures differently."""

import numpy as np
import pytest

from hmip_lab.data.cache import cache_path
from hmip_lab.experiment.signatures import share_signatures
from tests.support import STORED, problem_of

CODE = STORED / "policy-3" / "lots.py"


def lots(code=CODE, elsewhere=False):
    problem = problem_of("custom", f"problem.definition={code}")
    if elsewhere:
        problem.arrays["signatures"] = np.nextafter(problem.arrays["signatures"], 0)
    return problem


def shared(root, problem):
    share_signatures(root, problem)
    return problem.fingerprint()


def test_another_processor_finds_the_same_labels(tmp_path):
    first, moved = shared(tmp_path, lots()), lots(elsewhere=True)
    assert first == lots().fingerprint() != moved.fingerprint()
    assert shared(tmp_path, moved) == first


def test_labels_under_its_own_fingerprint_come_first(tmp_path):
    shared(tmp_path, lots())
    own = (moved := lots(elsewhere=True)).fingerprint()
    cache_path(tmp_path, moved).touch()
    assert shared(tmp_path, moved) == own


@pytest.mark.parametrize("edit", [("ub=220", "ub=220.001"), ('"short"', '"late"')])
def test_an_edited_model_is_another_problem(tmp_path, edit):
    first = shared(tmp_path, lots())
    (code := tmp_path / "edited.py").write_text(CODE.read_text().replace(*edit))
    own = (edited := lots(code=code, elsewhere=True)).fingerprint()
    assert shared(tmp_path, edited) == own != first


@pytest.mark.parametrize("content", [b"", b"\xff", b"{}", b"null", b"[[1], [1, 2]]"])
def test_a_damaged_file_is_passed_over(tmp_path, content):
    shared(tmp_path, problem := lots())
    cache_path(tmp_path, problem).with_suffix(".json").write_bytes(content)
    own = (moved := lots(elsewhere=True)).fingerprint()
    assert shared(tmp_path, moved) == own
