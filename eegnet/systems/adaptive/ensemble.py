"""The trees that turn pooled evidence into log odds, and how they learn."""

import numpy as np
import torch
from torch import Tensor

from eegnet.networks.estimators import Resizable
from eegnet.networks.trees import BoostedTrees
from eegnet.systems.adaptive.training_samples import DILUTED, MISHAP, PLAIN, Rows, TrainingSamples

NO_EEG = -10.0
_RISE_SHARE = 0.65
# In log odds. A pattern by itself is weaker evidence at another hospital than at home.
_DISCOUNT = 0.7
# Fine-tuning lifts seizures to these log odds. It lowers background only to even odds, as going
# further would silence the seizures that resemble a false alarm.
_MARGIN = 2.5
# The seconds that are right already hold the correction back, at this weight against the others.
_HOLD = 0.1
_SEIZURE_SHARE, _REMEMBERED = 0.3, 1000


class Ensemble(Resizable):
    """Three sets of boosted trees, and a fourth that fine-tuning adds to correct them.

    `rise` asks how far the levels have risen, and can only grow surer as they do. `change` asks
    how the EEG has changed otherwise, which an artefact seldom fakes. `pattern` needs no past.
    """

    # The evidence of some seconds of seizure, so that a site's background alone can be learned.
    remembered: Tensor

    def __init__(self, trees: int, rows: int) -> None:
        super().__init__()
        self.rise = BoostedTrees(trees, is_rising=True)
        self.change, self.pattern, self.site = (BoostedTrees(trees) for _ in range(3))
        self.rows = rows

    def forward(self, rise: Tensor, change: Tensor, pattern: Tensor) -> Tensor:
        """(second, 2): against the baseline, and by the pattern alone."""
        against = self.change(torch.cat([change, pattern], -1)).lerp(self.rise(rise), _RISE_SHARE)
        both = torch.stack([against, self.pattern(pattern) - _DISCOUNT], -1)
        if len(self.site.roots):
            both += self.site(torch.cat([rise, change, pattern], -1).nan_to_num())[:, None]
        return both.where(torch.stack([rise[:, 0], pattern[:, 0]], -1).isfinite(), NO_EEG)

    def fit(self, lessons: TrainingSamples, seed: int) -> None:
        rng, has_baseline = np.random.default_rng(seed), lessons["has_baseline"]
        rows = self._drawn(rng, lessons, has_baseline & (lessons["kind"] != MISHAP))
        self.rise.fit(rows.rise, rows.is_seizure, seed)
        rows = self._drawn(rng, lessons, has_baseline)
        self.change.fit(np.hstack([rows.change, rows.pattern]), rows.is_seizure, seed)
        # A mild seizure shows only beside the background that it came out of.
        rows = self._drawn(rng, lessons, lessons["kind"] != DILUTED)
        self.pattern.fit(rows.pattern, rows.is_seizure, seed)
        rows = self._drawn(rng, lessons, lessons["is_seizure"] & (lessons["kind"] == PLAIN))
        self.remembered = torch.from_numpy(rows.evidence[:_REMEMBERED])

    @torch.no_grad()
    def fine_tune(self, lessons: TrainingSamples, seed: int) -> None:
        """Learn what the log odds lack, while the remembered seizures stay as they are."""
        rng, lessons = np.random.default_rng(seed), lessons.where(lessons["kind"] == PLAIN)
        pieces = (map(torch.from_numpy, rows[:3]) for rows in lessons.pieces())
        both = torch.cat([self(*(x.to(self.rise.shares) for x in each)) for each in pieces]).cpu()
        odds = np.where(lessons["has_baseline"], both[:, 0], both[:, 1])
        lacks = np.where(lessons["is_seizure"], (_MARGIN - odds).clip(0), -odds.clip(0))
        chosen = self._draw(rng, lessons, _HOLD + np.abs(lacks).clip(max=1))
        kept = rng.choice(self.remembered.cpu().half().numpy(), round(_SEIZURE_SHARE * len(chosen)))
        self.site.fit_amounts(
            np.vstack([lessons.where(chosen).read().evidence, kept]),
            np.append(lacks[chosen], np.zeros(len(kept))),
            seed,
        )

    def _drawn(self, rng: np.random.Generator, lessons: TrainingSamples, suits: np.ndarray) -> Rows:
        return lessons.where(self._draw(rng, lessons, suits)).read()

    def _draw(
        self, rng: np.random.Generator, lessons: TrainingSamples, suits: np.ndarray
    ) -> np.ndarray:
        """Rows by their weight times how well each suits, with a fixed share of seizures."""
        weight, is_seizure = lessons["weight"] * suits, lessons["is_seizure"]
        for is_own, share in ((is_seizure, _SEIZURE_SHARE), (~is_seizure, 1 - _SEIZURE_SHARE)):
            weight[is_own] *= share / (weight[is_own].sum() or 1)
        count = min(self.rows, 2 * int(np.count_nonzero(weight)))
        return rng.choice(len(weight), count, p=weight / weight.sum())
