"""The functions of `import eegnet`. Each imports what it needs only when it is called."""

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
    settings
        The command's settings by their keys, with Python's own values.
    out
        The run's folder. By default it is a new one under `outputs/`.
    config_dir
        A folder with further YAML files, as for `--config-dir`.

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

    `checkpoint` is a run's model.ckpt, or "pretrained". The rest is as in `train`.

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
    """Set a threshold on seizure-free recordings, as `eegnet calibrate --json` does.

    `recordings` are files or folders, and `out` is the new checkpoint. The rest is as the flags.
    A bad file is left out with a warning, and is listed under `problems`.
    """
    from eegnet.recordings.header import Overrides, Unit
    from eegnet.runs.calibrate import CalibrationRequest, calibrate
    from eegnet.support.settings import check

    with _as_library(as_argument, ["rename", "cap", "unit", "overwrite"]):
        is_one = isinstance(recordings, str) or not isinstance(recordings, Iterable)
        places: Any = [recordings] if is_one else recordings
        request = CalibrationRequest(
            checkpoint=_path(checkpoint),
            inputs=list(map(_path, places)),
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
        found = calibrate(request)
        for problem in found["problems"]:
            log.warning("Left out: %s", problem["reason"])
        return found


def load_data(
    settings: Settings | None = None,
    *,
    context_s: int = 0,
    stretch_s: int = 16,
    batch_size: int = 8,
    config_dir: PathLike | None = None,
) -> "CorpusData":
    """Give a corpus as a LightningDataModule, split by patient as `train` would split it.

    A batch is a named tuple. `features` is (batch, pair, frame, feature), normalised by the
    training split. `mask` is (batch, pair), true for the pairs present. `labels` is (batch,
    second), with -1 for a second that must be ignored, and `pair_labels` is (batch, pair, second).

    Parameters
    ----------
    settings
        As in `train`. Those under `data` and `features` count, and `seed`.
    context_s
        The further seconds of features at each end of a stretch, which get no label.
    stretch_s, batch_size
        A batch is `batch_size` stretches of `stretch_s` seconds.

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
    """Score detected seizures, from two files or two folders, as `eegnet score --json` does.

    The reference may also be a manifest.
    `exact_times` keeps SzCORE's scorers from truncating times to whole seconds.
    `seizure_texts` are further labels that mark a seizure.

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
    """Describe a recording or a corpus and list its problems, as `eegnet inspect --json` does.

    `layout` replaces the one that is recognised. The others are as under `data` in training.

    Examples
    --------
    >>> found = eegnet.inspect("recording.edf")
    >>> len(found["pairs"]), found["problems"]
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
    from eegnet.support.logs import default_logging

    try:
        with default_logging(), os_errors_as_user_errors(), remedy_style(spelling, names):
            yield
    except UserError as error:
        raise UserError(str(error).replace("hydra.run.dir", "folder for out")) from None


def _compose(
    name: str, settings: Settings | None, out: PathLike | None, config_dir: PathLike | None
) -> "ComposedConfig":
    from eegnet.config.composing import from_mapping

    folder, configs = (None if path is None else _path(path) for path in (out, config_dir))
    return from_mapping(name, settings or {}, folder, configs)


def _path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise UserError(f"A {type(path).__name__} stands where a path belongs. Give a path.")
    return Path(path).expanduser()


def _as_json(found: dict[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(found))
