"""The sum over a mixture's components, as one kernel made by torch.compile, for a GPU."""

import math
import warnings
from collections.abc import Callable
from functools import cache, reduce

import torch
from torch import Tensor


@cache
def fused_mix(device: torch.device) -> Callable[[Tensor], Tensor] | None:
    """Compile `mix` for float32 on a device, or warn and return None if that fails."""
    try:
        # Only the sizes that are seen to vary become symbolic, which makes a tighter loop.
        compiled = torch.compile(mix)
        compiled(torch.zeros(10, 8, 6, 9999, device=device))
    except Exception as error:  # A missing compiler, header or backend each has its own kind.
        warnings.warn(f"The HMM runs uncompiled, as torch.compile failed: {error}", stacklevel=2)
        return None
    return compiled


def mix(densities: Tensor) -> Tensor:
    """Sum base-2 log densities (group, mixture, ...) over the mixture, as a natural logarithm."""
    components = densities.unbind(1)
    peak = reduce(torch.maximum, components)
    total = reduce(torch.add, [(component - peak).exp2() for component in components])
    return total.log() + peak * math.log(2)
