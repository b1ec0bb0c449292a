"""A 3 × 3 convolution, a 2 × 2 max pool and an ELU as one step, on a CPU."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from eegnet.kernels.compiler import call, can_run

_SOURCE = "conv_pool"
_BLOCK = 16
# A pixel takes 16 bytes of a thread's stack.
_MAX_PIXELS = 2**14


def conv_pool(images: Tensor, conv: nn.Conv2d, pool: nn.MaxPool2d, activation: nn.Module) -> Tensor:
    """Compute ``activation(pool(conv(images)))``, in one C kernel where the layers allow it.

    Parameters
    ----------
    images : Tensor, shape (batch, channels, height, width)
    conv : nn.Conv2d
        It must have a bias, and keep the images' size.
    pool, activation : nn.Module
        Anything but a 2 × 2 pool and a standard ELU runs in torch.

    Returns
    -------
    Tensor, shape (batch, conv.out_channels, pooled_height, pooled_width)
    """
    _, depth, height, width = images.shape
    if (
        images.is_cpu
        and images.dtype == conv.weight.dtype == torch.float32
        and not torch.is_autocast_enabled("cpu")
        and conv.weight.shape[1:] == (depth, 3, 3)
        and conv.out_channels % _BLOCK == 0
        and (depth % _BLOCK == 0 or (depth == 1 and not images.requires_grad))
        and pool.kernel_size == (2, 2)
        and type(activation) is nn.ELU
        and activation.alpha == 1
        and min(height, width) >= 2
        and height * width <= _MAX_PIXELS
        and can_run(_SOURCE)
    ):
        return _ConvPool.apply(images.movedim(1, -1), conv.weight, conv.bias).movedim(-1, 1)
    return activation(pool(conv(images)))


class _ConvPool(torch.autograd.Function):
    """The fused convolution, max pool and ELU, on images (image, row, column, channel)."""

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        """Convolve, pool and apply the ELU, and save where each maximum came from."""
        images = images.contiguous()
        count, height, width, _ = images.shape
        pooled = images.new_empty(count, height // 2, width // 2, len(weight))
        argmax = torch.empty_like(pooled, dtype=torch.uint8)
        blocks = weight.unflatten(0, (-1, _BLOCK)).permute(0, 3, 4, 2, 1).contiguous()
        tensors = images, blocks, bias, _scratch(images, 1), pooled, argmax
        call(_SOURCE, "forward", *images.shape, len(weight), *tensors)
        context.save_for_backward(images, weight, pooled, argmax)
        return pooled

    @staticmethod
    @once_differentiable
    def backward(context: Any, d_pooled: Tensor) -> tuple[Tensor | None, Tensor, Tensor]:
        """Return the gradients of the images (None for one channel), the weight and the bias."""
        images, weight, pooled, argmax = context.saved_tensors
        threads, outputs = torch.get_num_threads(), len(weight)
        d_weights = weight.new_zeros(threads, weight.numel())
        d_bias = weight.new_zeros(threads, outputs)
        tensors = images, pooled, argmax, d_pooled.contiguous(), d_weights, d_bias
        if images.shape[-1] == 1:
            sizes = *images.shape[:-1], outputs
            call(_SOURCE, "backward_of_first", *sizes, *tensors, _scratch(images, 1))
            return None, d_weights.sum(0).view(1, 3, 3, -1).movedim(-1, 0), d_bias.sum(0)
        weight, d_images = weight.movedim(1, -1).contiguous(), torch.empty_like(images)
        extra = _scratch(images, 2), weight, d_images
        call(_SOURCE, "backward", *images.shape, outputs, *tensors, *extra)
        return d_images, d_weights.sum(0).view_as(weight).movedim(-1, 1), d_bias.sum(0)


def _scratch(images: Tensor, copies: int) -> Tensor:
    """Allocate zeros for each thread's padded copies of one image."""
    _, height, width, depth = images.shape
    return images.new_zeros(torch.get_num_threads(), copies, height + 2, width + 2, depth)
