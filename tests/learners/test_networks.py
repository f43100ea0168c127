from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.optim.adamw import adamw

from fil_stats._base.runtime import Runtime
from fil_stats._learners import MLP, ConvNet, check_device, paper_network
from fil_stats._learners.networks.architectures import Convolutional, Dense
from fil_stats._learners.networks.training import AdamW


@pytest.fixture
def images(rng):
    """Noise, brighter in its upper half by the signal."""
    signal = rng.uniform(-3, 3, 400)
    pixels = rng.normal(120, 20, (400, 9, 8, 2))
    pixels[:, :4] += 15 * signal[:, None, None, None]
    return pixels.clip(0, 255).astype(np.uint8), signal


def test_the_optimiser_is_torchs_adamw():
    generator = torch.Generator().manual_seed(0)
    ours = Dense(MLP(hidden=(5,)), 3, 2, 1, generator)
    theirs, batch = deepcopy(ours), torch.randn(1, 20, 3, generator=generator)
    optimiser, weights = AdamW(ours, 0.1), list(theirs.parameters())
    # torch's class would import its compiler, which takes seconds.
    means, squares = ([torch.zeros_like(each) for each in weights] for _ in range(2))
    state = means, squares, [], [torch.zeros(()) for _ in weights]
    options = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "amsgrad": False, "maximize": False}
    for _ in range(10):
        outputs = ours(batch)
        optimiser.step(outputs, 2 * outputs.detach(), 0.01)
        slopes = list(torch.autograd.grad(theirs(batch).square().sum(), weights))
        with torch.no_grad():
            adamw(weights, slopes, *state, lr=0.01, weight_decay=0.1, **options)
    torch.testing.assert_close(ours(batch), theirs(batch))


def test_the_papers_network_stops_on_its_holdout(rng, make_task, missed):
    z = rng.standard_normal((900, 20))
    whole = make_task(z, 2 * z[:, 0], 600)
    task = replace(whole, rows=whole.rows[:300], targets=whole.targets[:300])
    fits = [
        paper_network(z).fit([replace(task, holdout=(whole.rows[300:], targets))], Runtime())[0]
        for targets in (whole.targets[300:], -whole.targets[300:])
    ]
    assert missed(fits[0], task, 2 * z[:, 0]) < 0.15
    assert missed(fits[1], task, 2 * z[:, 0]) > 0.9


def flat_module(shape, outputs):
    assert shape == (2, 9, 8)
    return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.LazyLinear(outputs))


@pytest.mark.parametrize("spec", [ConvNet(channels=(8, 8), epochs=15), flat_module, "ridge"])
def test_images(spec, images, make_task, fit, missed):
    task = make_task(*images, 300)
    assert missed(fit(spec, task), task, images[1]) < 0.2


def test_the_papers_network_for_images(images, make_task, missed):
    task = make_task(*images, 300)
    assert missed(paper_network(images[0]).fit([task], Runtime())[0], task, images[1]) < 0.3


def test_shifts_move_whole_images():
    model = Convolutional(ConvNet(), (1, 16, 16), 1, torch.Generator().manual_seed(0))
    batch = torch.zeros(40, 1, 16, 16)
    batch[:, 0, 8, 8] = 1
    places = model._shifted(batch).nonzero()[:, 2:]
    assert len(places) == 40
    assert 0 < (places - 8).abs().max() <= 2


def test_a_shared_module_is_not_trained(rng, make_task, fit):
    shared, z = torch.nn.Linear(3, 4), rng.standard_normal((50, 3))
    before = shared.weight.clone()
    fit(lambda inputs, outputs: shared, make_task(z, z[:, 0], 50))
    assert torch.equal(shared.weight, before)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("cnn", "'cnn' needs images"),
        (lambda inputs, outputs: torch.nn.Linear(inputs, 1), "'<lambda>' failed.*shape"),
        (lambda inputs, outputs: None, "'<lambda>' failed.*not a torch.nn.Module"),
        (MLP(learning_rate=1e30, steps=20), "'mlp' failed.*NaN"),
    ],
)
def test_failures_name_the_learner(spec, message, rng, make_task, fit):
    z = rng.standard_normal((50, 3))
    with pytest.raises(ValueError, match=message):
        fit(spec, make_task(z, z[:, 0], 50))


@pytest.mark.parametrize(
    ("kind", "settings", "error"),
    [
        (MLP, {"hidden": 64}, TypeError),
        (MLP, {"hidden": (64, 0)}, ValueError),
        (MLP, {"dropout": 1.0}, ValueError),
        (MLP, {"learning_rate": float("nan")}, ValueError),
        (ConvNet, {"epochs": 2.5}, TypeError),
        (ConvNet, {"shift": -1}, ValueError),
    ],
)
def test_bad_settings(kind, settings, error):
    with pytest.raises(error, match=next(iter(settings))):
        kind(**settings)


@pytest.mark.parametrize(("device", "message"), [("gpu", "choices are"), ("cuda:99", "finds")])
def test_bad_devices(device, message):
    with pytest.raises(ValueError, match=message):
        check_device(device)
