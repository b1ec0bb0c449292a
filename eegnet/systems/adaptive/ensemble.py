"""The boosted trees that turn pooled features into the log odds of a seizure."""

import numpy as np
import torch
from torch import Tensor

from eegnet.networks.estimators import Resizable
from eegnet.networks.trees import BoostedTrees
from eegnet.systems.adaptive.training_samples import ARTIFACT, MIXED, PLAIN, Rows, TrainingSamples

# The log odds of a second that cannot be classified.
NO_EEG = -10.0
_RISE_SHARE = 0.65
# In log odds. A pattern by itself is weaker evidence at another hospital than at home.
_PATTERN_DISCOUNT = 0.7
# Fine-tuning lifts seizures to these log odds. It lowers background only to even odds, as going
# further would silence the seizures that resemble a false alarm.
_MARGIN = 2.5
# The seconds that are right already hold the correction back, at this weight against the others.
_CORRECT_WEIGHT = 0.1
_SEIZURE_SHARE = 0.3
_REMEMBERED_ROWS = 1000


class Ensemble(Resizable):
    """Three sets of boosted trees, and a fourth that fine-tuning adds to correct them.

    Parameters
    ----------
    trees : int
        The number of trees in each set.
    rows : int
        The most training samples that a set learns from.

    Attributes
    ----------
    rise : BoostedTrees
        Sees how far amplitudes have risen above the baseline, and is monotonic in that.
    change : BoostedTrees
        Sees how the EEG has changed otherwise, which an artifact seldom imitates.
    pattern : BoostedTrees
        Sees the EEG's shape and evolution alone, and so needs no baseline.
    site : BoostedTrees
        The correction from fine-tuning, which is empty until then.
    """

    # The features of some seconds of seizure, so that a site's background alone can be learned.
    remembered: Tensor

    def __init__(self, trees: int, rows: int) -> None:
        super().__init__()
        self.rise = BoostedTrees(trees, is_rising=True)
        self.change, self.pattern, self.site = (BoostedTrees(trees) for _ in range(3))
        self.rows = rows

    def forward(self, rise: Tensor, change: Tensor, pattern: Tensor) -> Tensor:
        """Compute two log odds (second, 2): against the baseline, and by the pattern alone.

        Each input is (second, feature), pooled over pairs. NaN inputs give `NO_EEG`.
        """
        relative = self.change(torch.cat([change, pattern], -1)).lerp(self.rise(rise), _RISE_SHARE)
        both = torch.stack([relative, self.pattern(pattern) - _PATTERN_DISCOUNT], -1)
        if len(self.site.roots):
            both += self.site(torch.cat([rise, change, pattern], -1).nan_to_num())[:, None]
        return both.where(torch.stack([rise[:, 0], pattern[:, 0]], -1).isfinite(), NO_EEG)

    def fit(self, samples: TrainingSamples, seed: int) -> None:
        """Fit the three sets of trees, and keep some seizure samples for later fine-tuning."""
        rng = np.random.default_rng(seed)

        def draw(is_eligible: np.ndarray) -> Rows:
            """Read a weighted random draw of the eligible samples."""
            return samples.select(self._draw_indices(rng, samples, is_eligible)).read()

        rows = draw(samples["has_baseline"] & (samples["kind"] != ARTIFACT))
        self.rise.fit(rows.rise, rows.is_seizure, seed)
        rows = draw(samples["has_baseline"])
        self.change.fit(np.hstack([rows.change, rows.pattern]), rows.is_seizure, seed)
        # A mild seizure shows only beside the background that it came out of.
        rows = draw(samples["kind"] != MIXED)
        self.pattern.fit(rows.pattern, rows.is_seizure, seed)
        rows = draw(samples["is_seizure"] & (samples["kind"] == PLAIN))
        self.remembered = torch.from_numpy(rows.pooled[:_REMEMBERED_ROWS])

    @torch.no_grad()
    def fine_tune(self, samples: TrainingSamples, seed: int) -> None:
        """Add trees that correct the log odds on new samples, but not on remembered seizures."""
        rng = np.random.default_rng(seed)
        samples = samples.select(samples["kind"] == PLAIN)
        inputs = (map(torch.from_numpy, rows[:3]) for rows in samples.read_by_file())
        both = torch.cat([self(*(x.to(self.rise.shares) for x in chunk)) for chunk in inputs]).cpu()
        log_odds = np.where(samples["has_baseline"], both[:, 0], both[:, 1])
        residuals = np.where(samples["is_seizure"], (_MARGIN - log_odds).clip(0), -log_odds.clip(0))
        chosen = self._draw_indices(rng, samples, _CORRECT_WEIGHT + np.abs(residuals).clip(max=1))
        kept = rng.choice(self.remembered.cpu().half().numpy(), round(_SEIZURE_SHARE * len(chosen)))
        rows = np.vstack([samples.select(chosen).read().pooled, kept])
        self.site.fit_amounts(rows, np.append(residuals[chosen], np.zeros(len(kept))), seed)

    def _draw_indices(
        self, rng: np.random.Generator, samples: TrainingSamples, factor: np.ndarray
    ) -> np.ndarray:
        """Draw samples in proportion to weight times `factor`, with a fixed share of seizures."""
        weight = samples["weight"] * factor
        is_seizure = samples["is_seizure"]
        for in_class, share in ((is_seizure, _SEIZURE_SHARE), (~is_seizure, 1 - _SEIZURE_SHARE)):
            weight[in_class] *= share / (weight[in_class].sum() or 1)
        count = min(self.rows, 2 * int(np.count_nonzero(weight)))
        return rng.choice(len(weight), count, p=weight / weight.sum())
