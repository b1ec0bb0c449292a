"""Features of each second in one pass over the samples, eight pairs at once, on a CPU."""

from torch import Tensor, nn

from eegnet.kernels.compiler import LANES, call


def measure(source: str, signal: Tensor, seconds: int, features: int) -> Tensor:
    """Run the feature kernel named `source` on signals (..., sample): (..., second, feature).

    The kernel checks nothing, so `seconds` and `features` must be right for it and the signal.
    """
    rows = signal.reshape(-1, signal.shape[-1])
    padded = nn.functional.pad(rows, (0, 0, 0, -len(rows) % LANES))
    lanes = padded.unflatten(0, (-1, LANES)).mT.contiguous()
    out = lanes.new_empty(len(lanes), seconds, features, LANES)
    call(source, "measure", *lanes.shape[:2], seconds, lanes, out)
    return out.movedim(-1, 1).flatten(0, 1)[: len(rows)].unflatten(0, signal.shape[:-1])
