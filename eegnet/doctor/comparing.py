"""Setting what a device computes beside what the CPU does."""

from collections.abc import Callable
from copy import deepcopy

import torch
from torch import Tensor, nn

from eegnet.doctor.outcomes import Mismatch
from eegnet.features.extraction import CPU
from eegnet.systems.flow import Flow
from eegnet.systems.stage import Stage

# Wide enough for TF32, in which a GPU may multiply with ten bits.
_TOLERANCE = 0.01


def compare(compute: Callable[[torch.device], Tensor], device: torch.device) -> str:
    """By the length of the difference, as a share of the length of the CPU's result."""
    expected, found = (compute(each).cpu().double() for each in (CPU, device))
    if found.shape != expected.shape:
        raise Mismatch(f"has the shape {tuple(found.shape)}, not {tuple(expected.shape)}")
    is_finite = expected.isfinite()
    if not is_finite.any():
        raise Mismatch("has no finite value on the CPU")
    if not torch.equal(found.isfinite(), is_finite):
        raise Mismatch("is not finite in the same places as on the CPU")
    share = float((found - expected)[is_finite].norm()) / (float(expected[is_finite].norm()) or 1)
    remark = f"differs from the CPU by {share:.1e}" if share else "the same as on the CPU"
    if share > _TOLERANCE:
        raise Mismatch(f"{remark}, and {_TOLERANCE} is allowed")
    return remark


def output_of(stage: Stage, values: Tensor, frames_per_s: int, device: torch.device) -> Tensor:
    """As in detection. `values` is (pair, frame, feature)."""
    stages = {"": deepcopy(stage).to(device).eval()}
    return Flow(stages, None, _mask(values, device), frames_per_s).push(values.clone(), True)[""]


def gradients_of(stage: Stage, values: Tensor, device: torch.device) -> Tensor:
    """Those of all its weights, without dropout or noise, which each device draws its own way."""
    stage = deepcopy(stage).to(device).eval()
    for layer in stage.modules():
        if isinstance(layer, nn.RNNBase):
            # cuDNN has no backward pass outside training.
            layer.train().dropout = 0.0
    output = stage(values[None].to(device, copy=True), _mask(values, device)[None])
    # Probabilities add up to one, so their plain sum has no gradient.
    weights = torch.randn(output.shape, generator=torch.Generator().manual_seed(0))
    learned = [each for each in stage.parameters() if each.requires_grad]
    gradients = torch.autograd.grad(output, learned, weights.to(output), materialize_grads=True)
    return torch.cat([each.flatten() for each in gradients])


def _mask(values: Tensor, device: torch.device) -> Tensor:
    """One pair is missing, as is usual."""
    return torch.arange(len(values), device=device) != 1
