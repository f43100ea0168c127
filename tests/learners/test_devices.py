"""What can be checked of the GPU paths without a GPU."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from fil_stats._learners.networks.architectures import _average_down
from fil_stats._learners.networks.devices import repeatable


@pytest.mark.parametrize("sides", [(6, 6), (13, 7), (25, 3)])
def test_pooling_by_products_equals_torchs(sides):
    images = torch.rand(2, 3, *sides, generator=torch.Generator().manual_seed(0))
    grid = (4, min(sides[1], 4))
    expected = torch.nn.functional.adaptive_avg_pool2d(images, grid)
    torch.testing.assert_close(_average_down(images, grid), expected)


@pytest.mark.parametrize("device", ["mps", "cuda"])
def test_a_gpu_serves_one_thread_at_a_time_with_deterministic_convolutions(device):
    inside = []

    def work(number):
        with repeatable(device), repeatable(device):
            inside.append(number)
            time.sleep(0.01)
            alone = inside == [number]
            inside.remove(number)
            return alone and torch.backends.cudnn.deterministic

    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(work, range(6)))
    assert not torch.backends.cudnn.deterministic
