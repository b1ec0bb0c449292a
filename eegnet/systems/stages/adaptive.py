"""A seizure detector that judges each second against the recording's own past."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.features.signs import Signs
from eegnet.networks.estimators import Logistic
from eegnet.networks.trees import BoostedTrees
from eegnet.support.distributed import rank_zero_only
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.support.progress import progress
from eegnet.systems.adaptive.baseline import PAST_S, Past, each_second, sampled
from eegnet.systems.adaptive.evidence import CONTEXT_S, change_of, course_of, pooled, rise_of
from eegnet.systems.adaptive.lessons import Rows, lessons_of
from eegnet.systems.fitting.fitting import Fitting
from eegnet.systems.stage import PairClassifier, Postprocessor
from eegnet.tasks import Task

_RISE_SHARE = 0.3
# Until the baseline has this many samples, the pattern alone may raise an alarm, at a discount.
_ENOUGH_SAMPLES, _DISCOUNT = 4, 1.0
# In log odds: above this a sample stays out of the baseline.
_CALM = (0.0, 2.0)
_NO_EEG = -10.0
_SEIZURE_SHARE = 0.3


class Adaptive(PairClassifier):
    """Three sets of boosted trees judge the evidence, pooled over the pairs.

    One asks how far the levels have risen, and can only grow surer as they do. One asks how the
    EEG has changed otherwise, which a new gain or an artefact cannot fake. One knows a seizure's
    pattern without any past. A regression says which pairs take part. Each pair's output is the
    whole recording's probabilities, then its own.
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
        if (layout.frames_per_s, layout.features) != (1, len(Signs.names)):
            raise UserError("model=adaptive reads features=signs alone. Leave features out.")
        self.rise = BoostedTrees(trees, is_rising=True)
        self.change, self.pattern = BoostedTrees(trees), BoostedTrees(trees)
        self.pair = Logistic(n_classes, penalty=0.003)
        self.rows, self.max_hours = rows, max_hours
        self.output = Layout(layout.pairs, 1, 2 * n_classes)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        pieces = zip(values.split(1), mask.split(1), strict=True)
        return torch.cat([self.running()(*each) for each in pieces])

    def running(self) -> Callable[[Tensor, Tensor], Tensor]:
        return _Running(self)

    def log_odds(self, difference: Tensor, pattern: Tensor, calm_samples: Tensor) -> Tensor:
        """For each second, from the present less the baseline, and the pooled pattern."""
        rise, change = pooled(rise_of(difference)), pooled(change_of(difference))
        against = self.change(torch.cat([change, pattern], -1)).lerp(self.rise(rise), _RISE_SHARE)
        has_baseline = rise[:, 0].isfinite()
        is_young = (calm_samples < _ENOUGH_SAMPLES) | ~has_baseline
        alone = (self.pattern(pattern) - _DISCOUNT).where(is_young, _NO_EEG)
        both = torch.stack([against.where(has_baseline, _NO_EEG), alone], -1)
        return both.where(pattern[:, :1].isfinite(), _NO_EEG)

    @rank_zero_only
    def fit(self, fitting: Fitting) -> None:
        lessons = lessons_of(fitting.train, self.max_hours, fitting.seed)
        rng = np.random.default_rng(fitting.seed)

        def drawn(is_suited: np.ndarray) -> Rows:
            weight = lessons.weight * is_suited
            for is_own, share in (
                (lessons.is_seizure, _SEIZURE_SHARE),
                (~lessons.is_seizure, 1 - _SEIZURE_SHARE),
            ):
                if not weight[is_own].any():
                    raise UserError(
                        f"{fitting.name}: the training recordings lack seizures or background "
                        "that follow 15 s of live background. Add longer ones, or use "
                        "model=any_montage. If they are flat, set data.unit."
                    )
                weight[is_own] *= share / weight[is_own].sum()
            count = min(self.rows, 2 * int(np.count_nonzero(weight)))
            return lessons.where(rng.choice(len(weight), count, p=weight))

        has_baseline = np.isfinite(lessons.rise[:, 0])
        with progress("Growing trees", total=3, unit="sets", leave=False) as bar:
            rows = drawn(has_baseline & ~lessons.has_mishap)
            self.rise.fit(rows.rise, rows.is_seizure, fitting.seed)
            bar.update()
            rows = drawn(has_baseline)
            self.change.fit(np.hstack([rows.change, rows.pattern]), rows.is_seizure, fitting.seed)
            bar.update()
            rows = drawn(np.ones_like(has_baseline))
            self.pattern.fit(rows.pattern, rows.is_seizure, fitting.seed)
        rows = rows.where(np.isfinite(rows.pair).all(1))
        self.pair.fit(rows.pair.astype(np.float32), rows.is_seizure.astype(int))


@dataclass
class _Running:
    """One recording on its way through the stage."""

    stage: Adaptive
    past: Past | None = None
    done_s: int = 0

    def __call__(self, values: Tensor, mask: Tensor) -> Tensor:
        course, own = course_of(values[0], mask[0]), sampled(self.done_s)
        pattern, samples = pooled(course.pattern), course.at(own).usual
        earlier = self.past or Past.before(samples)

        # Which samples are calm depends on the baselines, and those on which were calm before.
        # Each round settles at least one more, and most often the first settles all.
        is_calm = torch.ones_like(samples[:, 0, 0], dtype=torch.bool)
        while True:
            past = earlier.then(samples, is_calm)
            baseline, calm_samples = each_second(past, self.done_s, len(pattern))
            difference = course.present - baseline
            log_odds = self.stage.log_odds(difference, pattern, calm_samples)
            if torch.equal(is_calm, is_calm := (log_odds[own] < log_odds.new_tensor(_CALM)).all(-1)):
                break
        self.past, self.done_s = past.recent(), self.done_s + len(pattern)

        evidence = torch.cat([rise_of(difference).nan_to_num(), course.pattern], -1)
        by_pair = self.stage.pair(evidence).softmax(-1)[..., 1].nan_to_num().T
        whole = log_odds.amax(-1).sigmoid().expand_as(by_pair)
        return torch.stack([1 - whole, whole, 1 - by_pair, by_pair], -1)[None]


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
