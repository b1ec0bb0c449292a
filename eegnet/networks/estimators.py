"""scikit-learn's classifiers as tensors, so that a checkpoint needs no pickle.

`fit` takes rows (row, value) and their classes. A call takes (..., value) and gives (..., class).
"""

import inspect
from itertools import takewhile
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

_ROWS_PER_BLOCK = 1024


class Resizable(nn.Module):
    """A module whose buffers take their sizes from the fitted data, or from a loaded checkpoint.

    Each attribute that a subclass annotates is registered as a buffer, which starts empty.
    """

    def __init__(self) -> None:
        super().__init__()
        for cls in takewhile(lambda cls: cls is not Resizable, type(self).__mro__):
            for name in inspect.get_annotations(cls):
                self.register_buffer(name, torch.zeros(0))

    def set_buffers(self, **arrays: np.ndarray) -> None:
        """Store NumPy arrays as the buffers of those names, with floats in single precision."""
        for name, array in arrays.items():
            values = torch.tensor(array)
            setattr(self, name, values.float() if values.is_floating_point() else values)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        """Resize each buffer to its saved shape, and then load as torch does."""
        for name, buffer in self.named_buffers(recurse=False):
            if prefix + name in state:
                setattr(self, name, torch.empty_like(state[prefix + name], device=buffer.device))
        super()._load_from_state_dict(state, prefix, *rest)


class Projection(Resizable):
    """The projection onto the components of a fitted PCA."""

    components: Tensor
    mean: Tensor

    def forward(self, values: Tensor) -> Tensor:
        """Centre values (..., value), and project them to (..., component)."""
        return (values - self.mean) @ self.components.T


class Neighbours(Resizable):
    """A k-nearest-neighbours classifier, in which `count` training rows vote."""

    rows: Tensor
    members: Tensor

    def __init__(self, n_classes: int, count: int) -> None:
        super().__init__()
        self.n_classes, self.count = n_classes, count

    def fit(self, rows: np.ndarray, labels: np.ndarray, seed: int) -> None:
        """Store the training rows with their one-hot labels. The seed is not used."""
        self.set_buffers(rows=rows, members=np.eye(self.n_classes)[labels])

    def forward(self, values: Tensor) -> Tensor:
        """Return each class's share (..., class) of the nearest training rows."""
        distances = (values[..., None, :] - self.rows).square().sum(-1)
        nearest = distances.topk(min(self.count, len(self.rows)), largest=False).indices
        return self.members[nearest].mean(-2)


class Logistic(Resizable):
    """A logistic regression in which all classes weigh the same. `penalty` is scikit-learn's C."""

    weights: Tensor
    bias: Tensor

    def __init__(self, n_classes: int, penalty: float) -> None:
        super().__init__()
        self.n_classes, self.penalty = n_classes, penalty

    def fit(self, rows: np.ndarray, labels: np.ndarray) -> None:
        """Fit the regression. If it was fitted before, average the old and the new weights."""
        from sklearn.linear_model import LogisticRegression
        from sklearn.preprocessing import StandardScaler

        scaler = StandardScaler().fit(rows)
        model = LogisticRegression(class_weight="balanced", max_iter=1000)
        # This weight on every row is C=penalty, an argument that scikit-learn 1.10 deprecates.
        model.fit(scaler.transform(rows), labels, np.full(len(rows), self.penalty))
        # Of two classes, scikit-learn gives only the second's logit.
        one_hot = np.eye(self.n_classes)[model.classes_[-len(model.coef_) :]]
        weights = (model.coef_ / scaler.scale_).T @ one_hot
        bias = model.intercept_ @ one_hot - scaler.mean_ @ weights
        if len(self.bias):
            weights = (weights + self.weights.cpu().numpy()) / 2
            bias = (bias + self.bias.cpu().numpy()) / 2
        self.set_buffers(weights=weights, bias=bias)

    def forward(self, values: Tensor) -> Tensor:
        """Compute logits (..., class) from values (..., value)."""
        return values @ self.weights + self.bias


class SupportVectors(Resizable):
    """One-against-the-rest support vector machines with a Gaussian (RBF) kernel.

    That kernel fades beyond the training data. With `linear_last`, a row's last value gets a linear
    kernel instead, so that its evidence keeps growing there.
    """

    vectors: Tensor
    weights: Tensor
    bias: Tensor
    gamma: Tensor

    def __init__(self, n_classes: int, penalty: float, linear_last: bool = False) -> None:
        super().__init__()
        self.n_classes, self.penalty, self.linear_last = n_classes, penalty, linear_last
        self._rbf_columns = slice(-1 if linear_last else None)

    def fit(self, rows: np.ndarray, labels: np.ndarray, seed: int) -> None:
        """Fit a machine for each class present, and keep the support vectors of all of them."""
        from sklearn.metrics.pairwise import rbf_kernel
        from sklearn.svm import SVC

        gamma = 1 / (rows[:, self._rbf_columns].var(0).sum() or 1.0)
        machine = SVC(C=self.penalty, gamma=gamma, class_weight="balanced", cache_size=500)
        inputs = rows
        if self.linear_last:
            machine.set_params(kernel="precomputed")
            inputs = rbf_kernel(rows[:, :-1], gamma=gamma) + np.outer(rows[:, -1], rows[:, -1])
        weights, bias = np.zeros((len(rows), self.n_classes)), np.zeros(self.n_classes)
        present = np.unique(labels)
        for label in present[1:] if len(present) == 2 else present:
            machine.fit(inputs, labels == label)
            weights[machine.support_, label] = machine.dual_coef_[0]
            bias[label] = machine.intercept_[0]
        if len(present) == 2:
            weights[:, present[0]], bias[present[0]] = -weights[:, present[1]], -bias[present[1]]
        used = weights.any(1)
        self.set_buffers(
            vectors=rows[used], weights=weights[used], bias=bias, gamma=np.array(gamma)
        )

    def forward(self, values: Tensor) -> Tensor:
        """Compute each class's margin against the rest, as (..., class)."""
        vectors = self.vectors[:, self._rbf_columns]
        squared_norms = vectors.square().sum(-1)
        margins = []
        for block in values[..., self._rbf_columns].flatten(0, -2).split(_ROWS_PER_BLOCK):
            distances = torch.addmm(squared_norms, block, vectors.T, alpha=-2)
            distances += block.square().sum(-1, keepdim=True)
            margins.append((-self.gamma * distances).exp() @ self.weights + self.bias)
        joined = torch.cat(margins).unflatten(0, values.shape[:-1])
        if self.linear_last:
            return joined + values[..., -1:] * (self.vectors[:, -1] @ self.weights)
        return joined
