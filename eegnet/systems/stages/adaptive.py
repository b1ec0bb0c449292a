"""A seizure detector that compares each second with the recording's own running baseline."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.features.seizure_features import SeizureFeatures
from eegnet.networks.estimators import Logistic
from eegnet.support.distributed import rank_zero_only
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.systems.adaptive import features
from eegnet.systems.adaptive.baseline import BASELINE_S, BaselineBuffer, sampled_seconds
from eegnet.systems.adaptive.ensemble import NO_EEG, Ensemble
from eegnet.systems.adaptive.features import Trajectory, compute_trajectory, pool_pairs
from eegnet.systems.adaptive.training_samples import MIXED, PLAIN, make_training_samples
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.stage import PairClassifier, Postprocessor
from eegnet.tasks import Task

# Until the baseline has this many samples, the pattern alone may raise an alarm.
_MIN_BASELINE_SAMPLES = 3
# In log odds, for each of the ensemble's two outputs: from here on a sample stays out of baselines.
_NONICTAL_BELOW = (0.0, 2.2)
_PAIR_ROWS = 20_000


class Adaptive(PairClassifier):
    """A seizure detector that compares each second with the recording's running baseline.

    Boosted trees classify features that are pooled over all pairs, and a logistic regression says
    which pairs take part. Each pair's output is the two overall probabilities, then its own two.

    Parameters
    ----------
    layout : Layout
        The input, which must be that of `features=signs`.
    task : Task
        It must be seizure detection.
    trees : int
        The number of trees in each of the ensemble's sets.
    rows : int
        The most seconds that a set learns from.
    max_hours : float
        The most hours of EEG that those seconds are drawn from.
    """

    context_s = features.CONTEXT_S
    past_s = BASELINE_S
    takes_any_pairs = True

    def __init__(
        self,
        layout: Layout,
        task: Task,
        trees: PositiveInt = 150,
        rows: PositiveInt = 40_000,
        max_hours: PositiveFloat = 40.0,
    ) -> None:
        super().__init__(n_classes := len(task.classes))
        task.require_seizures(
            f"model=adaptive finds seizures, but the labels are for {task.label_set}. "
            "Use model=any_montage."
        )
        if (layout.frames_per_s, layout.features) != (1, len(SeizureFeatures.names)):
            raise UserError("model=adaptive reads features=signs alone. Leave features out.")
        # Checkpoints store the ensemble under this name.
        self.judges = Ensemble(trees, rows)
        self.pair = Logistic(n_classes, penalty=0.003)
        self.max_hours = max_hours
        self.output = Layout(layout.pairs, 1, 2 * n_classes)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Classify each recording in a batch from its start, with a baseline of its own.

        It maps (batch, pair, second, feature) to (batch, pair, second, 4), without the context.
        """
        recordings = zip(values.split(1), mask.split(1), strict=True)
        return torch.cat([self.start_stream()(*recording) for recording in recordings])

    def start_stream(self) -> Callable[[Tensor, Tensor], Tensor]:
        """Return a callable for one recording's consecutive chunks, which keeps its baseline."""
        return _Stream(self)

    def under_masks(self, present: Tensor, absent: Tensor, masks: Tensor, past_s: int) -> Tensor:
        """Classify one excerpt under each mask of pairs, leaving out its first `past_s` seconds.

        The baselines are those of the first mask, so they are computed only once.
        """
        trajectory = compute_trajectory(present, masks[0])
        difference, n_baseline, _ = _Stream(self).compare(trajectory, only_samples=True)
        difference, pattern = difference[past_s:], trajectory.pattern[past_s:]
        differences = difference.where(masks[:, None, :, None], torch.nan).flatten(0, 1)
        patterns = pattern.where(masks[:, None, :, None], torch.nan).flatten(0, 1)
        counts = n_baseline[past_s:].repeat(len(masks))
        overall = self.log_odds(differences, pool_pairs(patterns), counts).amax(-1).sigmoid()
        by_pair = self.pair_probabilities(difference, pattern) * masks[..., None]
        return _stack_probabilities(overall.view(len(masks), -1), by_pair)

    def log_odds(self, difference: Tensor, pattern: Tensor, n_baseline: Tensor) -> Tensor:
        """Compute two log odds of a seizure (second, 2): against the baseline, and by pattern.

        `difference` is each pair's features minus their baseline, and `pattern` is already pooled.
        The second value is switched off once the baseline has enough samples.
        """
        rise = pool_pairs(features.baseline_increase(difference))
        change = pool_pairs(features.gain_invariant_change(difference))
        log_odds = self.judges(rise, change, pattern)
        has_baseline = (n_baseline >= _MIN_BASELINE_SAMPLES) & rise[:, 0].isfinite()
        log_odds[:, 1].masked_fill_(has_baseline, NO_EEG)
        return log_odds

    def pair_probabilities(self, difference: Tensor, pattern: Tensor) -> Tensor:
        """Compute the probability (pair, second) that each pair takes part in a seizure."""
        inputs = torch.cat([features.baseline_increase(difference).nan_to_num(), pattern], -1)
        return self.pair(inputs).softmax(-1)[..., 1].nan_to_num().T

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        """Fit the trees and the regression for pairs on augmented excerpts of the training set."""
        folder = fitting.scratch / f"{fitting.name}.lessons"
        samples = make_training_samples(fitting.train, self.max_hours, fitting.seed, folder)
        if len(np.unique(samples["is_seizure"][samples["has_baseline"]])) < 2:
            raise UserError(
                f"{fitting.name}: the training recordings lack seizures, or background, with 15 s "
                "of live background before. Add longer ones, or use model=any_montage. If they are "
                "flat, set data.unit."
            )
        self.judges.fit(samples, fitting.seed)
        samples = samples.select(samples["has_pair"] & (samples["kind"] != MIXED))
        # Each class is thinned by itself, as seizures may be rare.
        classes = (np.flatnonzero(samples["is_seizure"] == label) for label in (False, True))
        thinned = np.concatenate([ids[:: 1 + 2 * len(ids) // _PAIR_ROWS] for ids in classes])
        rows = samples.select(thinned).read()
        self.pair.fit(rows.pair.astype(np.float32), rows.is_seizure.astype(int))

    @rank_zero_only
    def fine_tune(self, fitting: FitContext) -> None:
        """Add trees that correct the fitted ensemble on a new site's training recordings."""
        folder = fitting.scratch / f"{fitting.name}.lessons"
        samples = make_training_samples(fitting.train, self.max_hours, fitting.seed, folder)
        if not (samples["kind"] == PLAIN).any():
            raise UserError(
                f"{fitting.name}: the labelled seconds are all flat. Look at the recordings with "
                "eegnet inspect, and set data.unit if their unit is wrong."
            )
        self.judges.fine_tune(samples, fitting.seed)


@dataclass
class _Stream:
    """The `Adaptive` stage on one recording, with the baseline that it carries between chunks."""

    stage: Adaptive
    buffer: BaselineBuffer | None = None
    gain_id: Tensor | int = 0
    done_s: int = 0

    def __call__(self, values: Tensor, mask: Tensor) -> Tensor:
        """Classify the next chunk (1, pair, second, feature), and update the baseline."""
        trajectory = compute_trajectory(values[0], mask[0])
        difference, _, log_odds = self.compare(trajectory)
        by_pair = self.stage.pair_probabilities(difference, trajectory.pattern)
        return _stack_probabilities(log_odds.amax(-1).sigmoid()[None], by_pair[None])

    def compare(self, trajectory: Trajectory, only_samples: bool = False) -> tuple[Tensor, ...]:
        """Compare the next chunk with its baselines, and add its samples to the buffer.

        Parameters
        ----------
        trajectory : Trajectory
            The chunk's smoothed features.
        only_samples : bool
            Whether to classify only the seconds that the baselines need.

        Returns
        -------
        difference : Tensor, shape (n_seconds, n_pairs, n_features)
            The features minus their baseline.
        n_baseline : Tensor, shape (n_seconds,)
            The number of samples in each second's baseline.
        log_odds : Tensor, shape (n_classified, 2)
        """
        sampled = sampled_seconds(self.done_s)
        scored = sampled if only_samples else slice(None)
        pattern = pool_pairs(trajectory.pattern[scored])
        samples = trajectory.baseline_samples(sampled)
        gain_ids = self.gain_id + trajectory.is_new_gain.cumsum(0)

        # Which samples are non-ictal depends on the baselines, and those on the samples before.
        # Each round settles at least one more, and most often the first settles all.
        is_nonictal = torch.ones_like(samples[:, 0, 0], dtype=torch.bool)
        while True:
            buffer = BaselineBuffer.of(samples, is_nonictal, gain_ids[sampled])
            buffer = buffer.appended_to(self.buffer)
            baseline, n_baseline = buffer.baselines(self.done_s, gain_ids)
            difference = trajectory.current - baseline
            log_odds = self.stage.log_odds(difference[scored], pattern, n_baseline[scored])
            at_samples = log_odds if only_samples else log_odds[sampled]
            was_nonictal = is_nonictal
            is_nonictal = (at_samples < log_odds.new_tensor(_NONICTAL_BELOW)).all(-1)
            if is_nonictal.is_meta or torch.equal(is_nonictal, was_nonictal):
                break
        self.buffer = buffer.trimmed()
        self.gain_id = gain_ids[-1]
        self.done_s += len(gain_ids)
        return difference, n_baseline, log_odds


def _stack_probabilities(overall: Tensor, by_pair: Tensor) -> Tensor:
    """Build the stage's output (batch, pair, second, 4) from two probabilities of a seizure.

    `overall` is (batch, second), and `by_pair` is (batch, pair, second). Each gives ``1 - p, p``.
    """
    overall = overall[:, None].expand_as(by_pair)
    return torch.stack([1 - overall, overall, 1 - by_pair, by_pair], -1)


class WholeRecording(Postprocessor):
    """The stage after `Adaptive`, which keeps its overall probabilities and drops the pairs'."""

    takes_any_pairs = True

    def __init__(self, layout: Layout, n_classes: int) -> None:
        super().__init__()
        self.output = Layout(1, 1, n_classes)
        if (layout.frames_per_s, layout.features) != (1, 2 * n_classes):
            raise UserError("model.stages: WholeRecording belongs after Adaptive. Put it there.")

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Select the overall probabilities, as (batch, 1, second, class)."""
        return values[:, :1, :, : self.output.features]
