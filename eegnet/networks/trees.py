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

_MAX_LEAVES = 2000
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
    """One decision tree as arrays with a row for each node. A leaf's `left` is negative.

    `shares` holds what a leaf predicts: the share of each class, or a boosted tree's one value.
    """

    left: np.ndarray
    right: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    shares: np.ndarray
    depth: int


class _Trees(Resizable):
    """An ensemble of decision trees, with all their nodes in one table.

    A leaf is its own child, so every walk can take the same number of steps, `len(levels)`.
    """

    roots: Tensor
    levels: Tensor
    children_of: Tensor
    feature: Tensor
    threshold: Tensor
    shares: Tensor

    def _append_trees(self, trees: Iterable[_Tree]) -> None:
        """Append trees to the table of nodes, renumbering their children to match."""
        *columns, depths = zip(*trees, strict=True)
        left, right, feature, threshold, shares = map(np.concatenate, columns)
        sizes = np.array([len(nodes) for nodes in columns[0]])
        first = len(self.feature)
        roots = first + sizes.cumsum() - sizes
        itself = first + np.arange(len(left))
        children = np.where(left < 0, itself, np.stack([left, right]) + roots.repeat(sizes))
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
        self.set_buffers(levels=np.arange(max(len(self.levels), *depths)), **tables)

    def _leaf_values(self, values: Tensor) -> Tensor:
        """Return the value of the leaf that each row reaches in each tree: (..., tree, class)."""
        rows = values.reshape(-1, values.shape[-1])
        tables = self.roots, self.children_of, self.feature, self.threshold
        shares = self.shares.index_select(0, walk(rows, *tables, len(self.levels)).flatten())
        return shares.view(*values.shape[:-1], len(self.roots), self.shares.shape[1])


class Forest(_Trees):
    """A random forest classifier."""

    def __init__(self, n_classes: int, trees: int) -> None:
        super().__init__()
        self.n_classes, self.trees = n_classes, trees

    def fit(self, rows: np.ndarray, labels: np.ndarray, seed: int) -> None:
        """Fit `trees` trees with scikit-learn, and add them to any that were fitted before."""
        forest = self._new_estimator(len(rows)).set_params(random_state=seed).fit(rows, labels)
        one_hot = np.eye(self.n_classes)[forest.classes_]
        trees = []
        for tree in (estimator.tree_ for estimator in forest.estimators_):
            splits = tree.children_left, tree.children_right, tree.feature, tree.threshold
            trees.append(_Tree(*splits, tree.value[:, 0] @ one_hot, tree.max_depth))
        self._append_trees(trees)

    def _new_estimator(self, n_rows: int) -> Any:
        """Create the scikit-learn forest that will be fitted on `n_rows` rows."""
        from sklearn.ensemble import RandomForestClassifier

        return RandomForestClassifier(self.trees)

    def forward(self, values: Tensor) -> Tensor:
        """Return the trees' mean class probabilities (..., class)."""
        return self._leaf_values(values).mean(-2)


class BoostedTrees(_Trees):
    """Gradient-boosted trees for two classes.

    With `is_rising`, the output is constrained never to fall as any feature rises.
    """

    def __init__(self, trees: int, is_rising: bool = False) -> None:
        super().__init__()
        self.trees, self.is_rising = trees, is_rising

    def fit(self, rows: np.ndarray, labels: np.ndarray, seed: int) -> None:
        """Fit a boosted classifier with scikit-learn, and add its trees to any there are."""
        from sklearn.ensemble import HistGradientBoostingClassifier

        rising = [1] * rows.shape[1] if self.is_rising else None
        model = HistGradientBoostingClassifier(max_iter=self.trees, monotonic_cst=rising)
        self._fit_and_copy(model, rows, labels, seed)

    def fit_amounts(self, rows: np.ndarray, amounts: np.ndarray, seed: int) -> None:
        """Add regression trees that change each row's log odds by about its entry in `amounts`."""
        from sklearn.ensemble import HistGradientBoostingRegressor

        self._fit_and_copy(HistGradientBoostingRegressor(max_iter=self.trees), rows, amounts, seed)

    def _fit_and_copy(self, model: Any, rows: np.ndarray, targets: np.ndarray, seed: int) -> None:
        """Fit a scikit-learn booster, and add its trees once a copy has given the same output."""
        trim_heap()
        model.set_params(**_BOOSTING, random_state=seed).fit(rows, targets)
        sample = np.asarray(rows[:: max(len(rows) // _CHECKED_ROWS, 1)], np.float32)
        # A missing value takes a branch of its own in scikit-learn, which the copy does not have.
        sample = np.nan_to_num(sample)
        expected = getattr(model, "decision_function", model.predict)(sample)
        try:
            trees, copy = _read_boosted_trees(model), BoostedTrees(self.trees)
            copy._append_trees(trees)
            is_faithful = np.allclose(copy(torch.from_numpy(sample)), expected, 1e-3, 1e-3)
        except (AttributeError, LookupError, TypeError, ValueError):
            is_faithful = False
        if not is_faithful:
            raise UserError(
                f"scikit-learn {version('scikit-learn')} stores its boosted trees in a way that "
                "eegnet cannot read. Upgrade eegnet, or install an earlier scikit-learn."
            )
        self._append_trees(trees)

    def forward(self, values: Tensor) -> Tensor:
        """Return the log odds (...) of the second class, for values (..., value)."""
        return self._leaf_values(values).sum((-2, -1))


def _read_boosted_trees(model: Any) -> list[_Tree]:
    """Read the trees of a fitted histogram booster, with its baseline added to the first.

    It uses private attributes, since scikit-learn has no public way to them.
    """
    tables = [predictor.nodes.copy() for (predictor,) in model._predictors]
    tables[0]["value"] += model._baseline_prediction.item()
    trees = []
    for nodes in tables:
        left = np.where(nodes["is_leaf"], -1, nodes["left"].astype(int))
        right, feature = nodes["right"].astype(int), nodes["feature_idx"].astype(int)
        values, depth = nodes["value"][:, None], nodes["depth"].max()
        trees.append(_Tree(left, right, feature, nodes["num_threshold"], values, depth))
    return trees


class ExtraTrees(Forest):
    """A forest of extremely randomised trees, in which all classes weigh the same.

    A leaf holds at least `leaf_rows` rows, and more with much data, which bounds the table's size.
    """

    def __init__(self, n_classes: int, trees: int, leaf_rows: int) -> None:
        super().__init__(n_classes, trees)
        self.leaf_rows = leaf_rows

    def _new_estimator(self, n_rows: int) -> Any:
        """Create the scikit-learn forest, with leaves sized for `n_rows` training rows."""
        from sklearn.ensemble import ExtraTreesClassifier

        return ExtraTreesClassifier(
            self.trees,
            min_samples_leaf=max(self.leaf_rows, n_rows // _MAX_LEAVES),
            class_weight="balanced",
            n_jobs=torch.get_num_threads(),
        )
