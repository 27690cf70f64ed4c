from itertools import pairwise

import numpy as np
import pytest

from hmip_lab.policy.network import INPUT_CLIP, Network


def network_of(rng, sizes, bias_rows=()):
    def draw(*shape):
        return rng.standard_normal(shape).astype(np.float32)

    weights = [draw(*pair) for pair in pairwise(sizes)]
    biases = [draw(*bias_rows, sizes[1]), *map(draw, sizes[2:])]
    return Network(draw(sizes[0]), draw(sizes[0]), weights, biases)


@pytest.mark.parametrize("sizes", [(5, 1), (1, 3, 2), (5, 9, 7, 1)])
@pytest.mark.parametrize(("rows", "bias_rows"), [((), ()), ((4,), ()), ((4,), (4,)), ((1,), (1,))])
def test_the_compiled_network_matches_its_formula(sizes, rows, bias_rows):
    rng = np.random.default_rng(0)
    network, inputs = network_of(rng, sizes, bias_rows), 9 * rng.standard_normal((*rows, sizes[0]))
    hidden = ((inputs - network.mean) * network.scale).clip(-INPUT_CLIP, INPUT_CLIP)
    for layer, (weight, bias) in enumerate(zip(network.weights, network.biases, strict=True)):
        hidden = (hidden.clip(min=0) if layer else hidden) @ weight + bias
    assert network(inputs) == pytest.approx(hidden.ravel(), abs=1e-4)


def test_shapes_that_do_not_fit_are_refused():
    network = network_of(np.random.default_rng(0), (6, 4, 1), bias_rows=(3,))
    for shape in [(3, 5), (2, 6), (6, 3)]:
        with pytest.raises(ValueError, match="network takes"):
            network(np.zeros(shape))
