"""scikit-learn's trees as tensors, with the interface of the other estimators."""

from collections.abc import Iterable
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from eegnet.kernels.tree_walk import walk
from eegnet.networks.estimators import Resizable
from eegnet.support.errors import UserError
from eegnet.support.process import trim_heap

_MOST_LEAVES = 2000
# The copied trees must agree with scikit-learn's on about so many of the rows.
_CHECKED_ROWS = 100
_BOOSTING = {
    "max_depth": 4,
    "max_features": 0.2,
    "max_bins": 63,
    "min_samples_leaf": 100,
    "early_stopping": False,
}


class _Tree(NamedTuple):
    """A row for each node. A leaf's `left` is negative."""

    left: np.ndarray
    right: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    shares: np.ndarray
    depth: int


class _Trees(Resizable):
    """All the trees' nodes in one table. A leaf is its own child, so every walk takes `levels`."""

    roots: Tensor
    levels: Tensor
    children_of: Tensor
    feature: Tensor
    threshold: Tensor
    shares: Tensor

    def _add(self, trees: Iterable[_Tree]) -> None:
        *columns, depths = zip(*trees, strict=True)
        left, right, feature, threshold, shares = map(np.concatenate, columns)
        sizes, first = np.array([len(each) for each in columns[0]]), len(self.feature)
        roots = first + sizes.cumsum() - sizes
        children = np.where(
            left < 0, first + np.arange(len(left)), np.stack([left, right]) + roots.repeat(sizes)
        )
        # Rounded down, so that in single precision every value falls on the side that it did.
        single = threshold.astype(np.float32)
        tables = {
            "roots": roots,
            "children_of": np.ascontiguousarray(children.T),
            "feature": feature.clip(0),
            "threshold": np.where(single > threshold, np.nextafter(single, -np.inf), single),
            "shares": shares,
        }
        if first:
            tables = {k: np.concatenate([getattr(self, k).cpu(), v]) for k, v in tables.items()}
        self.keep(levels=np.arange(max(len(self.levels), *depths)), **tables)

    def _leaves(self, values: Tensor) -> Tensor:
        """What each tree gives: (..., tree, class)."""
        rows = values.reshape(-1, values.shape[-1])
        tables = self.roots, self.children_of, self.feature, self.threshold
        shares = self.shares.index_select(0, walk(rows, *tables, len(self.levels)).flatten())
        return shares.view(*values.shape[:-1], len(self.roots), self.shares.shape[1])


class Forest(_Trees):
    """Fitting it again adds trees."""

    def __init__(self, n_classes: int, trees: int) -> None:
        super().__init__()
        self.n_classes, self.trees = n_classes, trees

    def fit(self, rows: np.ndarray, labels: np.ndarray, seed: int) -> None:
        forest = self._unfitted(len(rows)).set_params(random_state=seed).fit(rows, labels)
        classes = np.eye(self.n_classes)[forest.classes_]
        self._add(
            _Tree(
                x.children_left,
                x.children_right,
                x.feature,
                x.threshold,
                x.value[:, 0] @ classes,
                x.max_depth,
            )
            for x in (each.tree_ for each in forest.estimators_)
        )

    def _unfitted(self, n_rows: int) -> Any:
        from sklearn.ensemble import RandomForestClassifier

        return RandomForestClassifier(self.trees)

    def forward(self, values: Tensor) -> Tensor:
        return self._leaves(values).mean(-2)


class BoostedTrees(_Trees):
    """Gives the second class's log odds (...). With `is_rising`, no value can lower them."""

    def __init__(self, trees: int, is_rising: bool = False) -> None:
        super().__init__()
        self.trees, self.is_rising = trees, is_rising

    def fit(self, rows: np.ndarray, labels: np.ndarray, seed: int) -> None:
        from sklearn.ensemble import HistGradientBoostingClassifier

        rising = [1] * rows.shape[1] if self.is_rising else None
        model = HistGradientBoostingClassifier(max_iter=self.trees, monotonic_cst=rising)
        self._boost(model, rows, labels, seed)

    def fit_amounts(self, rows: np.ndarray, amounts: np.ndarray, seed: int) -> None:
        """Add trees that change each row's output by about its amount."""
        from sklearn.ensemble import HistGradientBoostingRegressor

        self._boost(HistGradientBoostingRegressor(max_iter=self.trees), rows, amounts, seed)

    def _boost(self, model: Any, rows: np.ndarray, targets: np.ndarray, seed: int) -> None:
        trim_heap()
        model.set_params(**_BOOSTING, random_state=seed).fit(rows, targets)
        sample = np.asarray(rows[:: max(len(rows) // _CHECKED_ROWS, 1)], np.float32)
        # A missing value takes a branch of its own in scikit-learn, which the copy does not have.
        sample = np.nan_to_num(sample)
        expected = getattr(model, "decision_function", model.predict)(sample)
        try:
            trees, copy = _trees_of(model), BoostedTrees(self.trees)
            copy._add(trees)
            is_faithful = np.allclose(copy(torch.from_numpy(sample)), expected, 1e-3, 1e-3)
        except (AttributeError, LookupError, TypeError, ValueError):
            is_faithful = False
        if not is_faithful:
            raise UserError(
                f"scikit-learn {version('scikit-learn')} stores its boosted trees in a way that "
                "eegnet cannot read. Upgrade eegnet, or install an earlier scikit-learn."
            )
        self._add(trees)

    def forward(self, values: Tensor) -> Tensor:
        return self._leaves(values).sum((-2, -1))


def _trees_of(model: Any) -> list[_Tree]:
    """Read a fitted model's private tables, since scikit-learn has no public way to its trees."""
    tables = [each.nodes.copy() for (each,) in model._predictors]
    tables[0]["value"] += model._baseline_prediction.item()
    return [
        _Tree(
            np.where(x["is_leaf"], -1, x["left"].astype(int)),
            x["right"].astype(int),
            x["feature_idx"].astype(int),
            x["num_threshold"],
            x["value"][:, None],
            x["depth"].max(),
        )
        for x in tables
    ]


class ExtraTrees(Forest):
    """Classes weigh the same. Leaves grow with the data, which bounds the size of the table."""

    def __init__(self, n_classes: int, trees: int, leaf_rows: int) -> None:
        super().__init__(n_classes, trees)
        self.leaf_rows = leaf_rows

    def _unfitted(self, n_rows: int) -> Any:
        from sklearn.ensemble import ExtraTreesClassifier

        return ExtraTreesClassifier(
            self.trees,
            min_samples_leaf=max(self.leaf_rows, n_rows // _MOST_LEAVES),
            class_weight="balanced",
            n_jobs=torch.get_num_threads(),
        )
