"""The functions of the public Python API. Each imports what it needs only when it is called."""

import json
import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegnet.reading.remedies import Spelling, as_argument, as_item, remedy_style
from eegnet.support.errors import UserError, os_errors_as_user_errors

if TYPE_CHECKING:
    from eegnet.config.schema import ComposedConfig
    from eegnet.runs.job import Run
    from eegnet.runs.loading import CorpusData

PathLike = str | os.PathLike[str]
Settings = Mapping[str, Any]

log = logging.getLogger(__name__)


def train(
    settings: Settings | None = None,
    out: PathLike | None = None,
    *,
    config_dir: PathLike | None = None,
) -> "Run":
    """Fit a model, save it and score it, as `eegnet train` does.

    Parameters
    ----------
    settings : dict, optional
        Config keys and their values. Keys may be dotted, as in `{"data.fold": 0}`, or nested.
    out : str or Path, optional
        The run's folder. By default it is a new one under `outputs/`.
    config_dir : str or Path, optional
        A folder with further YAML files, as for `--config-dir`.

    Returns
    -------
    Run
        The run's folder, its metrics and the path of its checkpoint.

    Raises
    ------
    UserError
        If a setting or a file is wrong. The message gives the cause and the remedy.

    Examples
    --------
    >>> run = eegnet.train({"model": "hmm", "data.n_patients": 5}, out="RUN")
    >>> run.checkpoint.name, 0 <= run.metrics["test/auroc"] <= 1
    ('model.ckpt', True)
    """
    from eegnet.config.schema import TrainConfig

    with _as_library(as_item):
        config = TrainConfig.of(_compose("train", settings, out, config_dir))
        from eegnet.runs.train import train

        return train(config)


def evaluate(
    checkpoint: PathLike,
    settings: Settings | None = None,
    out: PathLike | None = None,
    *,
    config_dir: PathLike | None = None,
) -> "Run":
    """Score a checkpoint on a corpus, as `eegnet evaluate` does.

    Parameters
    ----------
    checkpoint : str or Path
        A run's `model.ckpt`, or `"pretrained"` for the model that comes with eegnet.
    settings : dict, optional
        Config keys and their values, dotted or nested. Those under `data` name the corpus.
    out : str or Path, optional
        The folder for the results. By default it is a new one under `outputs/`.
    config_dir : str or Path, optional
        A folder with further YAML files, as for `--config-dir`.

    Returns
    -------
    Run
        The folder of the results, the metrics and the path of the checkpoint.

    Raises
    ------
    UserError
        If a setting or a file is wrong. The message gives the cause and the remedy.

    Examples
    --------
    >>> others = {"data.n_patients": 5, "data.seed": 1, "data.split": "all"}
    >>> eegnet.evaluate("RUN/model.ckpt", others, out="OUT").metrics["test/patients"]
    5
    """
    from eegnet.config.schema import EvaluateConfig

    with _as_library(as_item):
        composed = _compose("evaluate", settings, out, config_dir)
        composed.values["checkpoint"] = str(_path(checkpoint))
        config = EvaluateConfig.of(composed)
        from eegnet.runs.evaluate import evaluate

        return evaluate(config)


def calibrate(
    checkpoint: PathLike,
    recordings: PathLike | Sequence[PathLike],
    *,
    false_alarms_per_day: float,
    out: PathLike,
    overwrite: bool = False,
    page_mb: int = 19,
    rename: Mapping[str, str] | None = None,
    unit: str | None = None,
    cap: str | None = None,
    device: str = "cpu",
    trust_code: bool = False,
) -> dict[str, Any]:
    """Set a checkpoint's threshold on seizure-free recordings, as `eegnet calibrate` does.

    A bad file raises nothing. It is left out with a warning, and is listed under `problems`.

    Parameters
    ----------
    checkpoint : str or Path
        A run's `model.ckpt`, or `"pretrained"` for the model that comes with eegnet.
    recordings : str or Path, or a list of them
        Recordings, folders of recordings, or manifests that list them.
    false_alarms_per_day : float
        The rate of false alarms to aim at, per 24 hours of EEG.
    out : str or Path
        The path of the new checkpoint.
    overwrite : bool
        Whether to replace the file at `out`, if it exists.
    page_mb : int
        The largest size of a review page, in megabytes. With 0, no page is written.
    rename : dict of str to str, optional
        Channel labels to replace, such as `{"Ch1": "Fp1"}`, as for `data.rename`.
    unit : {"nV", "uV", "mV", "V"}, optional
        The true unit of every channel, where the headers are wrong, as for `data.unit`.
    cap : str, optional
        The cap whose numbered contacts the channels are, such as `"biosemi128"`, as for `data.cap`.
    device : str
        The torch device that runs the model, such as `"cuda"`.
    trust_code : bool
        Whether the checkpoint may import a network that is not eegnet's own.

    Returns
    -------
    dict
        What `eegnet calibrate --json` prints, under these keys:

        - `checkpoint`, `false_alarms_per_day`: the new checkpoint's path, and the rate that was
          asked for.
        - `hours`, `recordings`: how much EEG the threshold rests on.
        - `dead_hours`, `labelled_hours`: what was left out as flat or saturated, and what was
          left out for its label.
        - `people`, `people_from`: how many people were assumed, and how many recordings were
          assigned to a person by each clue: `listed`, `name`, `folder`, `header` or `unknown`.
        - `before`, `after`: the results at the old and the new threshold. Each has `threshold`,
          `false_alarms`, `false_alarms_per_24h` with its `_ci_low` and `_ci_high` (None with
          fewer than five people), `flagged_share` and `validation_hits`.
        - `validation_seizures`: the number that `validation_hits` is out of. Both are None if
          the checkpoint does not keep them.
        - `loudest`: up to five top-scoring spans, each with `file`, `start_s`, `stop_s`, `level`
          and `page`.
        - `problems`: the `path` and `reason` of each bad file.

    Raises
    ------
    UserError
        If an argument is wrong. The message gives the cause and the remedy.
    """
    from eegnet.recordings.header import Overrides, Unit
    from eegnet.runs.calibrate import CalibrationRequest, calibrate
    from eegnet.support.settings import check

    with _as_library(as_argument, ["rename", "cap", "unit", "overwrite"]):
        is_single_path = isinstance(recordings, str) or not isinstance(recordings, Iterable)
        inputs: Any = [recordings] if is_single_path else recordings
        request = CalibrationRequest(
            checkpoint=_path(checkpoint),
            inputs=list(map(_path, inputs)),
            false_alarms_per_day=check(false_alarms_per_day, float, "false_alarms_per_day"),
            out=_path(out),
            overwrite=check(overwrite, bool, "overwrite"),
            page_mb=check(page_mb, int, "page_mb"),
            overrides=Overrides(
                check(rename or {}, dict[str, str], "rename"),
                check(unit, Unit | None, "unit"),
                check(cap, str | None, "cap"),
            ),
            device=device,
            trust_code=trust_code,
        )
        result = calibrate(request)
        for problem in result["problems"]:
            log.warning("Left out: %s", problem["reason"])
        return result


def load_data(
    settings: Settings | None = None,
    *,
    context_s: int = 0,
    stretch_s: int = 16,
    batch_size: int = 8,
    config_dir: PathLike | None = None,
) -> "CorpusData":
    """Load a corpus as a LightningDataModule, split by patient as `train` would split it.

    Parameters
    ----------
    settings : dict, optional
        Config keys and their values, as in `train`. Only `seed` and the keys under `data` and
        `features` count.
    context_s : int
        The further seconds of features at each end of a crop. They get no labels.
    stretch_s : int
        The number of consecutive labelled seconds in a crop.
    batch_size : int
        The number of crops in a batch.
    config_dir : str or Path, optional
        A folder with further YAML files, as for `--config-dir`.

    Returns
    -------
    CorpusData
        A `LightningDataModule` with loaders for training, validation and, if the corpus has that
        split, the test. Its `classes`, `pairs` and `layout` describe the batches. A batch is a
        named tuple of four tensors:

        - `features`, shape (batch, pair, frame, feature): normalised by the training split, with
          zeros for a missing pair.
        - `mask`, shape (batch, pair): true for the pairs that are present.
        - `labels`, shape (batch, second): an index into `classes`, or -1 for a second to ignore.
        - `pair_labels`, shape (batch, pair, second): the same for each pair.

    Raises
    ------
    UserError
        If a setting or a file is wrong. The message gives the cause and the remedy.

    Examples
    --------
    >>> data = eegnet.load_data({"data.n_patients": 5, "features": "bands"}, context_s=2)
    >>> batch = next(iter(data.train_dataloader()))
    >>> data.classes, tuple(batch.features.shape), tuple(batch.labels.shape)
    (('bckg', 'seiz'), (8, 22, 20, 19), (8, 16))
    """
    from eegnet.config.schema import TrainConfig
    from eegnet.support.settings import build

    with _as_library(as_item):
        config = TrainConfig.of(_compose("train", settings, None, config_dir))
        from eegnet.runs.loading import CorpusData

        sizes = {"context_s": context_s, "stretch_s": stretch_s, "batch_size": batch_size}
        return build(CorpusData, sizes, "", config=config)


def score(
    reference: PathLike,
    hypothesis: PathLike,
    *,
    exact_times: bool = False,
    seizure_texts: Sequence[str] = (),
) -> dict[str, Any]:
    """Score detected seizures against a reference, as `eegnet score` does.

    Parameters
    ----------
    reference : str or Path
        The true seizures: an annotation file, a folder of them, or a manifest.
    hypothesis : str or Path
        The detected seizures: an annotation file, or a folder of them.
    exact_times : bool
        Whether to keep SzCORE's scorers from truncating times to whole seconds.
    seizure_texts : sequence of str
        Further labels that mark a seizure.

    Returns
    -------
    dict
        What `eegnet score --json` prints. The reference page on scoring lists its keys.

    Raises
    ------
    UserError
        If an argument or a file is wrong. The message gives the cause and the remedy.

    Examples
    --------
    >>> eegnet.score("RUN/predictions", "RUN/predictions")["ovlp"]["false_alarms"]
    0
    """
    from eegnet.scoring.event_files import score_files
    from eegnet.support.settings import check

    with _as_library(as_argument, ["seizure_texts"]):
        texts = check(seizure_texts, list[str], "seizure_texts")
        return _as_json(score_files(_path(reference), _path(hypothesis), exact_times, texts))


def inspect(
    path: PathLike,
    *,
    layout: str | None = None,
    classes: Sequence[str] | None = None,
    seizure_texts: Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    unit: str | None = None,
    montage: str | None = None,
    pairs: Sequence[str] | None = None,
    cap: str | None = None,
) -> dict[str, Any]:
    """Describe a recording or a corpus and list its problems, as `eegnet inspect` does.

    Parameters
    ----------
    path : str or Path
        A recording, a corpus's folder, or a manifest.
    layout : str, optional
        The corpus's layout, such as `"bids"`, in place of the one that is recognised.
    classes : sequence of str, optional
        Classes of your own, for a manifest, as for `data.classes`.
    seizure_texts : sequence of str, optional
        Further labels that mark a seizure, as for `data.seizure_texts`.
    rename : dict of str to str, optional
        Channel labels to replace, such as `{"Ch1": "Fp1"}`, as for `data.rename`.
    unit : {"nV", "uV", "mV", "V"}, optional
        The true unit of every channel, where the headers are wrong, as for `data.unit`.
    montage : {"tcp", "double_banana", "average"}, optional
        The montage whose pairs are looked for, as for `data.montage`. The default is `"tcp"`.
    pairs : sequence of str, optional
        The pairs to look for in place of the montage's, such as `["T5-O1"]`, as for `data.pairs`.
    cap : str, optional
        The cap whose numbered contacts the channels are, such as `"biosemi128"`, as for `data.cap`.

    Returns
    -------
    dict
        What `eegnet inspect --json` prints.

        - A recording has the keys `duration_s`, `channels`, `pairs`, `missing_pairs`, `gaps`,
          `annotations`, `repairs` and `problems`.
        - A corpus has `layout`, `recordings`, `patients`, `hours`, `labels`, `splits`,
          `missing_pairs`, `repairs`, `listed_but_absent` and `problems`.
        - Both have `own_pairs`, `warnings` and `account`.

        The `account` says what the readers did with the input. It has `used`, which counts each
        kind of thing, and `passed_over`, a list of groups. A group has `kind`, `count`, `items`,
        `reason` and `matters`, which is true if it could change a result.

    Raises
    ------
    UserError
        If an argument is wrong. The message gives the cause and the remedy.

    Examples
    --------
    >>> description = eegnet.inspect("recording.edf")
    >>> len(description["pairs"]), description["problems"]
    (22, [])
    """
    from eegnet.corpora.description import inspect_path

    settings = {
        "layout": layout,
        "classes": classes,
        "seizure_texts": seizure_texts,
        "rename": rename,
        "unit": unit,
        "montage": montage,
        "pairs": pairs,
        "cap": cap,
    }
    with _as_library(as_argument, settings):
        return _as_json(inspect_path(_path(path), settings))


@contextmanager
def _as_library(spelling: Spelling, names: Collection[str] | None = None) -> Iterator[None]:
    """Set up logging and error messages for the duration of one API call.

    Remedies in messages are written in the given `spelling`, and offer only the arguments in
    `names`, if those are given.
    """
    from eegnet.support.logs import default_logging

    try:
        with default_logging(), os_errors_as_user_errors(), remedy_style(spelling, names):
            yield
    except UserError as error:
        raise UserError(str(error).replace("hydra.run.dir", "folder for out")) from None


def _compose(
    name: str, settings: Settings | None, out: PathLike | None, config_dir: PathLike | None
) -> "ComposedConfig":
    """Compose `conf/<name>.yaml` with the settings of an API call."""
    from eegnet.config.composing import from_mapping

    folder = None if out is None else _path(out)
    configs = None if config_dir is None else _path(config_dir)
    return from_mapping(name, settings or {}, folder, configs)


def _path(path: PathLike) -> Path:
    """Check that an argument is a path, and expand a leading `~`."""
    if not isinstance(path, str | os.PathLike):
        raise UserError(f"A {type(path).__name__} stands where a path belongs. Give a path.")
    return Path(path).expanduser()


def _as_json(result: dict[str, Any]) -> dict[str, Any]:
    """Convert a result to the plain values that it would have after being saved as JSON."""
    return json.loads(json.dumps(result))
