"""A seizure detector that judges each second against the recording's own past."""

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
from eegnet.systems.adaptive.baseline import PAST_S, BaselineBuffer, sampled
from eegnet.systems.adaptive.ensemble import NO_EEG, Ensemble
from eegnet.systems.adaptive.features import (
    CONTEXT_S,
    Trajectory,
    baseline_increase,
    compute_trajectory,
    gain_invariant_change,
    pool_pairs,
)
from eegnet.systems.adaptive.training_samples import (
    DILUTED,
    PLAIN,
    TrainingSamples,
    make_training_samples,
)
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.stage import PairClassifier, Postprocessor
from eegnet.tasks import Task

# Until the baseline has this many samples, the pattern alone may raise an alarm.
_ENOUGH_SAMPLES = 3
# In log odds, for each of the judges' two answers: from here on a sample stays out of the baseline.
_CALM = (0.0, 2.2)
_PAIR_ROWS = 20_000


class Adaptive(PairClassifier):
    """Boosted trees judge the evidence of all pairs, and a regression says which take part.

    Each pair's output is the whole recording's probabilities, then its own.
    """

    context_s, past_s, takes_any_pairs = CONTEXT_S, PAST_S, True

    def __init__(
        self,
        layout: Layout,
        task: Task,
        trees: PositiveInt = 150,
        rows: PositiveInt = 40_000,
        max_hours: PositiveFloat = 40.0,
    ) -> None:
        super().__init__(n_classes := len(task.classes))
        if not task.finds_seizures:
            raise UserError(
                f"model=adaptive finds seizures, but the labels are for {task.label_set}. "
                "Use model=any_montage."
            )
        if (layout.frames_per_s, layout.features) != (1, len(SeizureFeatures.names)):
            raise UserError("model=adaptive reads features=signs alone. Leave features out.")
        self.judges, self.pair = Ensemble(trees, rows), Logistic(n_classes, penalty=0.003)
        self.max_hours = max_hours
        self.output = Layout(layout.pairs, 1, 2 * n_classes)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        pieces = zip(values.split(1), mask.split(1), strict=True)
        return torch.cat([self.running()(*each) for each in pieces])

    def running(self) -> Callable[[Tensor, Tensor], Tensor]:
        return _Running(self)

    def under_masks(self, present: Tensor, absent: Tensor, masks: Tensor, past_s: int) -> Tensor:
        """The baselines are those of the first mask, so the past is judged only once."""
        course = compute_trajectory(present, masks[0])
        difference, calm_samples, _ = _Running(self).compared(course, only_samples=True)
        difference, pattern = difference[past_s:], course.pattern[past_s:]
        differences, patterns = (
            each.where(masks[:, None, :, None], torch.nan).flatten(0, 1)
            for each in (difference, pattern)
        )
        counts = calm_samples[past_s:].repeat(len(masks))
        whole = self.log_odds(differences, pool_pairs(patterns), counts).amax(-1).sigmoid()
        by_pair = self.by_pair(difference, pattern) * masks[..., None]
        return _output(whole.view(len(masks), -1), by_pair)

    def log_odds(self, difference: Tensor, pattern: Tensor, calm_samples: Tensor) -> Tensor:
        """The judges' two answers (second, 2), given the pooled pattern."""
        rise, change = (
            pool_pairs(baseline_increase(difference)),
            pool_pairs(gain_invariant_change(difference)),
        )
        log_odds = self.judges(rise, change, pattern)
        has_past = (calm_samples >= _ENOUGH_SAMPLES) & rise[:, 0].isfinite()
        log_odds[:, 1].masked_fill_(has_past, NO_EEG)
        return log_odds

    def by_pair(self, difference: Tensor, pattern: Tensor) -> Tensor:
        """The probability (pair, second) that each takes part."""
        evidence = torch.cat([baseline_increase(difference).nan_to_num(), pattern], -1)
        return self.pair(evidence).softmax(-1)[..., 1].nan_to_num().T

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        lessons = self._lessons(fitting)
        if len(np.unique(lessons["is_seizure"][lessons["has_baseline"]])) < 2:
            raise UserError(
                f"{fitting.name}: the training recordings lack seizures, or background, with 15 s "
                "of live background before. Add longer ones, or use model=any_montage. If they are "
                "flat, set data.unit."
            )
        self.judges.fit(lessons, fitting.seed)
        lessons = lessons.where(lessons["has_pair"] & (lessons["kind"] != DILUTED))
        # Each class is thinned by itself, as seizures may be rare.
        classes = (np.flatnonzero(lessons["is_seizure"] == each) for each in (False, True))
        thinned = np.concatenate([x[:: 1 + 2 * len(x) // _PAIR_ROWS] for x in classes])
        rows = lessons.where(thinned).read()
        self.pair.fit(rows.pair.astype(np.float32), rows.is_seizure.astype(int))

    @rank_zero_only
    def fine_tune(self, fitting: FitContext) -> None:
        lessons = self._lessons(fitting)
        if not (lessons["kind"] == PLAIN).any():
            raise UserError(
                f"{fitting.name}: the labelled seconds are all flat. Look at the recordings with "
                "eegnet inspect, and set data.unit if their unit is wrong."
            )
        self.judges.fine_tune(lessons, fitting.seed)

    def _lessons(self, fitting: FitContext) -> TrainingSamples:
        folder = fitting.scratch / f"{fitting.name}.lessons"
        return make_training_samples(fitting.train, self.max_hours, fitting.seed, folder)


@dataclass
class _Running:
    """One recording on its way through the stage."""

    stage: Adaptive
    past: BaselineBuffer | None = None
    era: Tensor | int = 0
    done_s: int = 0

    def __call__(self, values: Tensor, mask: Tensor) -> Tensor:
        course = compute_trajectory(values[0], mask[0])
        difference, _, log_odds = self.compared(course)
        whole, by_pair = log_odds.amax(-1).sigmoid(), self.stage.by_pair(difference, course.pattern)
        return _output(whole[None], by_pair[None])

    def compared(
        self, course: Trajectory, only_samples: bool = False
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Each second less its baseline, the calm samples that this rests on, and the log odds.

        With `only_samples`, the log odds are for no more seconds than the baselines need.
        """
        own, every = sampled(self.done_s), slice(None)
        judged, among = (own, every) if only_samples else (every, own)
        pattern, samples = pool_pairs(course.pattern[judged]), course.at(own).usual
        eras = self.era + course.is_new_gain.cumsum(0)

        # Which samples are calm depends on the baselines, and those on which were calm before.
        # Each round settles at least one more, and most often the first settles all.
        is_calm = torch.ones_like(samples[:, 0, 0], dtype=torch.bool)
        while True:
            past = BaselineBuffer.of(samples, is_calm, eras[own]).after(self.past)
            baseline, calm_samples = past.baselines(self.done_s, eras)
            difference = course.present - baseline
            log_odds = self.stage.log_odds(difference[judged], pattern, calm_samples[judged])
            was_calm, is_calm = is_calm, (log_odds[among] < log_odds.new_tensor(_CALM)).all(-1)
            if is_calm.is_meta or torch.equal(is_calm, was_calm):
                break
        self.past, self.era, self.done_s = past.recent(), eras[-1], self.done_s + len(eras)
        return difference, calm_samples, log_odds


def _output(whole: Tensor, by_pair: Tensor) -> Tensor:
    """From the probabilities (batch, second) and (batch, pair, second)."""
    whole = whole[:, None].expand_as(by_pair)
    return torch.stack([1 - whole, whole, 1 - by_pair, by_pair], -1)


class WholeRecording(Postprocessor):
    """Keeps the probabilities that the stage before has put in front of each pair's own."""

    takes_any_pairs = True

    def __init__(self, layout: Layout, n_classes: int) -> None:
        super().__init__()
        self.output = Layout(1, 1, n_classes)
        if (layout.frames_per_s, layout.features) != (1, 2 * n_classes):
            raise UserError("model.stages: WholeRecording belongs after Adaptive. Put it there.")

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        return values[:, :1, :, : self.output.features]
