"""Running each kind of features and of stage that the configs name, on a little simulated EEG."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import torch

from eegnet.config.composing import CONF, from_mapping
from eegnet.config.schema import TrainConfig
from eegnet.corpora.examples import Example, open_examples
from eegnet.corpora.simulated import SIMULATORS
from eegnet.datamodule.clips import make_clips
from eegnet.doctor.comparing import compare, stage_gradients, stage_output
from eegnet.doctor.outcomes import Mismatch, Outcome, outcome_of_error, run_check, silence_output
from eegnet.features.extraction import CPU, build_extractor, extract
from eegnet.features.store import FeatureStore
from eegnet.runs.fine_tuning import inherit_config
from eegnet.support.devices import trainer_settings
from eegnet.support.errors import MissingExtra, UserError
from eegnet.systems.chaining import transformed_by
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.trainers import TrainerFactory
from eegnet.systems.stage import Stage
from eegnet.systems.system import System
from eegnet.tasks import task_for

_PAIRS = ("F7-T3", "T3-T5", "T5-O1", "T6-O2")
_PATIENTS = 6
_DURATION_S = 60
_COMPARED_S = 8
_TRAINER_LIMITS = ("trainer.max_epochs", "trainer.limit_train_batches", "trainer.limit_val_batches")


def check_all(device: torch.device, models: Sequence[str] = ()) -> Iterator[Outcome]:
    """Check that each kind of features and of stage works on a device as it does on the CPU.

    Parameters
    ----------
    device : torch.device
        The device to check.
    models : sequence of str
        The names of model configs, or none for all. Each kind is checked once, in the first model
        that has it.

    Yields
    ------
    Outcome
        One for each check. A failure stops no other check.
    """
    with tempfile.TemporaryDirectory() as scratch:
        checker = _ModelChecker(device, Path(scratch))
        for model in models or sorted(path.stem for path in (CONF / "model").glob("*.yaml")):
            try:
                yield from checker.check_model(model)
            except Exception as error:
                yield outcome_of_error(f"model={model}", "set-up", error)


class _ModelChecker:
    """Checks models on a device with simulated EEG, skipping the kinds already checked."""

    def __init__(self, device: torch.device, folder: Path) -> None:
        self._device, self._folder = device, folder
        self._checked: set[str] = set()
        self._corpora: dict[str, list[Example]] = {}

    def check_model(self, model: str) -> Iterator[Outcome]:
        """Check a model config's features and stages, as far as they are of a new kind."""
        with silence_output():
            settings = {"model": model, **dict.fromkeys(_TRAINER_LIMITS, 1)}
            config = TrainConfig.of(from_mapping("train", settings, self._folder / model, None))
            # As a run does, which may fill in what the config leaves open.
            config = inherit_config(config, None)
        features = f"features={config.features['kind']}"
        if self._mark_if_new(features):
            yield run_check(features, "forward", partial(self._compare_features, config))
        sections = [config.model[name] for name in config.model.get("stages", [])] or [config.model]
        kinds = [section["_target_"].rpartition(".")[2] for section in sections]
        if self._checked.issuperset(kinds):
            return
        with silence_output():
            system, fitting = self._prepare(config)
        for index, (name, module) in enumerate(system.stages.items()):
            stage, fitting = cast(Stage, module), replace(fitting, name=name)
            if self._mark_if_new(kinds[index]):
                yield from self._check_stage(kinds[index], stage, fitting, config)
            else:
                with silence_output():
                    stage.fit(fitting)
            if self._checked.issuperset(kinds):
                return
            with silence_output():
                fitting = transformed_by(fitting, stage.eval())

    def _mark_if_new(self, kind: str) -> bool:
        """Record a kind of features or stage as checked, and return whether it was new."""
        is_new = kind not in self._checked
        self._checked.add(kind)
        return is_new

    def _examples(self, layout: str) -> list[Example]:
        """Return the recordings of a small simulated corpus, writing it on first use."""
        if layout not in self._corpora:
            corpus = SIMULATORS[layout](self._folder, 0, _PATIENTS, _DURATION_S)
            self._corpora[layout] = open_examples(corpus.entries, corpus.label_set, _PAIRS)[0]
        return self._corpora[layout]

    def _compare_features(self, config: TrainConfig) -> str:
        """Compare the config's features of one recording on the device and on the CPU."""
        # The second is at 256 Hz, so it is resampled too.
        recording = self._examples("simulated")[1].recording

        def features(device: torch.device) -> torch.Tensor:
            """Extract the recording's first chunk of features on a device."""
            return next(extract(recording, build_extractor(config.features), device))

        return compare(features, self._device)

    def _prepare(self, config: TrainConfig) -> tuple[System, FitContext]:
        """Build the config's system on the CPU, and a fit context of simulated data.

        The data is of the first simulated task that the model accepts.
        """
        refusals = []
        for layout in sorted(SIMULATORS, key=lambda name: name != config.data.layout):
            examples = self._examples(layout)
            torch.manual_seed(0)
            try:
                task = task_for(examples[0].label_set)
                system = System(config.model, config.features, task, _PAIRS)
                break
            except MissingExtra:
                raise
            except UserError as error:
                refusals.append(error)
        else:
            raise refusals[0]
        store = FeatureStore(self._folder / "features", config.features)
        store.fill([example.recording for example in examples])
        clips = make_clips(examples, store, _PAIRS)
        if not system.extractor.keeps_units:
            system.normaliser.fit(clips)
        return system, FitContext(
            train=clips,
            val=clips,
            trainers=_trainers(config, CPU),
            optimizer=config.optimizer,
            record=lambda metrics: None,
            seed=0,
            workers=0,
            scratch=config.folder,
            transform=system.normaliser,
        )

    def _check_stage(
        self, kind: str, stage: Stage, fitting: FitContext, config: TrainConfig
    ) -> Iterator[Outcome]:
        """Fit a stage on the device, and compare its output and gradients with the CPU's."""
        if stage.can_fit:
            outcome = run_check(kind, "training", partial(self._check_fit, stage, fitting, config))
            yield outcome
            stage.cpu()
            if outcome.verdict != "ok":
                # The other checks, and the stages after it, need it fitted.
                with silence_output():
                    stage.fit(replace(fitting, name=f"{fitting.name}.cpu"))
        clip = fitting.train[0]
        values = clip.read(-stage.context_s, _COMPARED_S + stage.context_s)
        if fitting.transform:
            values = fitting.transform(values, torch.tensor(clip.mask))
        computations = {"forward": partial(stage_output, stage, values, clip.layout.frames_per_s)}
        if any(parameter.requires_grad for parameter in stage.parameters()):
            computations["gradients"] = partial(stage_gradients, stage, values)
        for check, compute in computations.items():
            yield run_check(kind, check, partial(compare, compute, self._device))

    def _check_fit(self, stage: Stage, fitting: FitContext, config: TrainConfig) -> None:
        """Fit a stage on the device, and raise `Mismatch` if that leaves NaN in its weights."""
        stage.fit(replace(fitting, trainers=_trainers(config, self._device)))
        if any(parameter.isnan().any() for parameter in stage.parameters()):
            raise Mismatch("has left weights that are not numbers")


def _trainers(config: TrainConfig, device: torch.device) -> TrainerFactory:
    """Return a factory of trainers that have the config's settings but run on `device`."""
    options = {**config.trainer.options, **trainer_settings(device)}
    return TrainerFactory(replace(config.trainer, options=options))
