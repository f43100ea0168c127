"""Trained networks as arrays give what torch gives."""

import numpy as np
import pytest
import torch

import fil_stats as fil
from fil_stats._learners.networks.architectures import Convolutional, Dense, PaperConvolutional
from fil_stats._learners.networks.varying import (
    InputLayout,
    Varying,
    channels_first,
    export_embedding,
)
from fil_stats._numerics.scaling import Scaling

BUILDERS = {
    "dense": lambda shape, g: Dense(fil.MLP(hidden=(8, 8)), int(np.prod(shape)), 3, 1, g),
    "paper": lambda shape, g: PaperConvolutional(channels_first(shape), 3, g),
    "default": lambda shape, g: Convolutional(
        fil.ConvNet(channels=(4, 5)), channels_first(shape), 3, g
    ),
}


@pytest.mark.parametrize("kind", BUILDERS)
@pytest.mark.parametrize("shape", [(3, 4, 1), (9, 8, 3), (23, 27, 2)])
def test_the_forward_pass_matches_torch(kind, shape):
    generator = torch.Generator().manual_seed(0)
    module = BUILDERS[kind](shape, generator)
    layout = InputLayout(0, 0, 0, None if kind == "dense" else shape)
    model = Varying(layout, Dense(fil.MLP(), 3, 1, 1, generator), module)
    pixels = np.random.default_rng(0).normal(3, 2, (16, np.prod(shape)))
    scaling = Scaling.of(pixels)
    batch = torch.tensor(scaling(pixels), dtype=torch.float32)[None]
    model.train()(batch)  # Gives the normalisation some statistics.
    seen = []
    module.register_forward_hook(lambda _module, _inputs, outputs: seen.append(outputs))
    model.eval()(batch)
    expected = seen[0][0].detach().numpy()
    np.testing.assert_allclose(export_embedding(model, scaling)(pixels), expected, atol=1e-5)
