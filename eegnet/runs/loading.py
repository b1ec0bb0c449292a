"""A corpus as a LightningDataModule, for a user's own Trainer."""

from pydantic import NonNegativeInt, PositiveInt
from torch.utils.data import DataLoader

from eegnet.config.schema import TrainConfig
from eegnet.corpora.readers import read_corpora
from eegnet.datamodule.clips import make_clips
from eegnet.datamodule.datamodule import BatchSpec, EegDataModule
from eegnet.datamodule.sampling import tile
from eegnet.features.store import FeatureStore
from eegnet.reading import account
from eegnet.runs.fine_tuning import resolve_network_config
from eegnet.runs.preparation import open_splits, warn_if_single_class
from eegnet.support.errors import UserError
from eegnet.systems.normaliser import Normaliser
from eegnet.tasks import task_for


class CorpusData(EegDataModule):
    """A corpus as a `LightningDataModule`, which `eegnet.load_data` returns.

    It has loaders for training, validation and, if the corpus has that split, the test.
    `eegnet.load_data` describes their batches.

    Attributes
    ----------
    classes : tuple of str
        The names of the classes, which a batch's labels index.
    pairs : tuple of str
        The names of the channel pairs, in the order of a batch's pair axis.
    layout : Layout
        The sizes of the features, as the numbers `pairs`, `frames_per_s` and `features`.
    """

    @account.warning()
    def __init__(
        self,
        config: TrainConfig,
        context_s: NonNegativeInt,
        stretch_s: PositiveInt,
        batch_size: PositiveInt,
    ) -> None:
        """Read and split the corpus, compute its features, and fit their normalisation."""
        config = resolve_network_config(config)
        data = config.data
        parts = read_corpora(data)
        store = FeatureStore(data.cache / "features", config.features)
        task = task_for(parts[0].corpus.label_set)
        splits, pairs = open_splits(parts, task, data.wanted_pairs, folder=None)
        warn_if_single_class(splits["train"], splits["val"])
        store.fill([example.recording for examples in splits.values() for example in examples])
        train, val, self._test = (make_clips(split, store, pairs) for split in splits.values())
        self.classes, self.pairs, self.layout = task.classes, tuple(pairs), train[0].layout
        self.normaliser = Normaliser(self.layout.features)
        self.normaliser.fit(train)
        batching = BatchSpec(context_s, stretch_s, batch_size)
        super().__init__(train, val, batching, self.normaliser, data.workers, config.seed)

    def test_dataloader(self) -> DataLoader:
        """Return a loader that covers each second of the test split once.

        Raises
        ------
        UserError
            If the corpus has no test split.
        """
        if not self._test:
            raise UserError("The corpus has no test split. Set data.fold, or give it one.")
        return self._sharded_loader(self._test, tile(self._test, self._batch_spec.stretch_s))
