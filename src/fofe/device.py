"""Arrays on their way to the device."""

from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor


def upload(values: NDArray[Any] | Tensor, device: torch.device) -> Tensor:
    """A plain copy would wait until a GPU had done all the work that it has been given."""
    return torch.as_tensor(values).to(device, non_blocking=device.type == "cuda")
