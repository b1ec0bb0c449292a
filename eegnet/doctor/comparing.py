"""Comparing what a device computes with what the CPU computes."""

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
    """Run `compute` on the CPU and on a device, and describe how far the results differ.

    The measure is the norm of the difference, relative to the norm of the CPU's result. It raises
    `Mismatch` if that is too large, or if the shapes or the finite values differ.
    """
    expected, actual = (compute(place).cpu().double() for place in (CPU, device))
    if actual.shape != expected.shape:
        raise Mismatch(f"has the shape {tuple(actual.shape)}, not {tuple(expected.shape)}")
    is_finite = expected.isfinite()
    if not is_finite.any():
        raise Mismatch("has no finite value on the CPU")
    if not torch.equal(actual.isfinite(), is_finite):
        raise Mismatch("is not finite in the same places as on the CPU")
    error = float((actual - expected)[is_finite].norm()) / (float(expected[is_finite].norm()) or 1)
    remark = f"differs from the CPU by {error:.1e}" if error else "the same as on the CPU"
    if error > _TOLERANCE:
        raise Mismatch(f"{remark}, and {_TOLERANCE} is allowed")
    return remark


def stage_output(stage: Stage, values: Tensor, frames_per_s: int, device: torch.device) -> Tensor:
    """Run a copy of a stage on a device as detection does, on values (pair, frame, feature)."""
    stages = {"stage": deepcopy(stage).to(device).eval()}
    flow = Flow(stages, None, _mask_one_pair(values, device), frames_per_s)
    return flow.push(values.clone(), is_last=True)["stage"]


def stage_gradients(stage: Stage, values: Tensor, device: torch.device) -> Tensor:
    """Compute the gradients of all of a stage's weights on a device, as one flat vector.

    Dropout and noise are off, since each device draws them its own way.
    """
    stage = deepcopy(stage).to(device).eval()
    for layer in stage.modules():
        if isinstance(layer, nn.RNNBase):
            # cuDNN has no backward pass outside training.
            layer.train().dropout = 0.0
    output = stage(values[None].to(device, copy=True), _mask_one_pair(values, device)[None])
    # Probabilities add up to one, so their plain sum has no gradient.
    weights = torch.randn(output.shape, generator=torch.Generator().manual_seed(0))
    trainable = [tensor for tensor in stage.parameters() if tensor.requires_grad]
    gradients = torch.autograd.grad(output, trainable, weights.to(output), materialize_grads=True)
    return torch.cat([tensor.flatten() for tensor in gradients])


def _mask_one_pair(values: Tensor, device: torch.device) -> Tensor:
    """Return a mask in which the second pair is missing, since real recordings often lack one."""
    return torch.arange(len(values), device=device) != 1
