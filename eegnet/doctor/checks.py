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
from eegnet.doctor.comparing import compare, gradients_of, output_of
from eegnet.doctor.outcomes import Mismatch, Outcome, attempt, failure, silenced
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
_PATIENTS, _DURATION_S, _COMPARED_S = 6, 60, 8
_BRIEFLY = {"max_epochs": 1, "limit_train_batches": 1, "limit_val_batches": 1}


def check_all(device: torch.device, models: Sequence[str] = ()) -> Iterator[Outcome]:
    """Of those models, or of all. Each kind is checked once, in the first model that has it."""
    with tempfile.TemporaryDirectory() as scratch:
        examination = _Examination(device, Path(scratch))
        for model in models or sorted(path.stem for path in (CONF / "model").glob("*.yaml")):
            try:
                yield from examination.of(model)
            except Exception as error:
                yield failure(f"model={model}", "set-up", error)


class _Examination:
    def __init__(self, device: torch.device, folder: Path) -> None:
        self._device, self._folder = device, folder
        self._done: set[str] = set()
        self._corpora: dict[str, list[Example]] = {}

    def of(self, model: str) -> Iterator[Outcome]:
        with silenced():
            settings = {"model": model, **{f"trainer.{k}": v for k, v in _BRIEFLY.items()}}
            config = TrainConfig.of(from_mapping("train", settings, self._folder / model, None))
            # As a run does, which may fill in what the config leaves open.
            config = inherit_config(config, None)
        if self._is_new(features := f"features={config.features['kind']}"):
            yield attempt(features, "forward", partial(self._compare_features, config))
        own = config.model
        sections = [own[name] for name in own["stages"]] if "stages" in own else [own]
        kinds = [section["_target_"].rpartition(".")[2] for section in sections]
        if self._done.issuperset(kinds):
            return
        with silenced():
            system, fitting = self._prepared(config)
        rate = system.layout.frames_per_s
        for index, (name, module) in enumerate(system.stages.items()):
            stage, fitting = cast(Stage, module), replace(fitting, name=name)
            if self._is_new(kinds[index]):
                yield from self._check(kinds[index], stage, fitting, config, rate)
            else:
                with silenced():
                    stage.fit(fitting)
            if self._done.issuperset(kinds):
                return
            with silenced():
                fitting, rate = transformed_by(fitting, stage.eval()), stage.output.frames_per_s

    def _is_new(self, kind: str) -> bool:
        is_new = kind not in self._done
        self._done.add(kind)
        return is_new

    def _examples(self, layout: str) -> list[Example]:
        if layout not in self._corpora:
            corpus = SIMULATORS[layout](self._folder, 0, _PATIENTS, _DURATION_S)
            self._corpora[layout] = open_examples(corpus.entries, corpus.label_set, _PAIRS)[0]
        return self._corpora[layout]

    def _compare_features(self, config: TrainConfig) -> str:
        # The second is at 256 Hz, so it is resampled too.
        recording = self._examples("simulated")[1].recording

        def features(device: torch.device) -> torch.Tensor:
            return next(extract(recording, build_extractor(config.features), device))

        return compare(features, self._device)

    def _prepared(self, config: TrainConfig) -> tuple[System, FitContext]:
        """On the CPU, with the first simulated task that the model takes."""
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
            record=lambda figures: None,
            seed=0,
            workers=0,
            scratch=config.folder,
            transform=system.normaliser,
        )

    def _check(
        self, kind: str, stage: Stage, fitting: FitContext, config: TrainConfig, frames_per_s: int
    ) -> Iterator[Outcome]:
        if type(stage).fit is not Stage.fit:
            yield (outcome := attempt(kind, "training", partial(self._fit, stage, fitting, config)))
            stage.cpu()
            if outcome.verdict != "ok":
                # The other checks, and the stages after it, need it fitted.
                with silenced():
                    stage.fit(replace(fitting, name=f"{fitting.name}.cpu"))
        clip = fitting.train[0]
        values = clip.read(-stage.context_s, _COMPARED_S + stage.context_s)
        if fitting.transform:
            values = fitting.transform(values, torch.tensor(clip.mask))
        works = {"forward": partial(output_of, stage, values, frames_per_s)}
        if any(each.requires_grad for each in stage.parameters()):
            works["gradients"] = partial(gradients_of, stage, values)
        for check, work in works.items():
            yield attempt(kind, check, partial(compare, work, self._device))

    def _fit(self, stage: Stage, fitting: FitContext, config: TrainConfig) -> None:
        stage.fit(replace(fitting, trainers=_trainers(config, self._device)))
        if any(each.isnan().any() for each in stage.parameters()):
            raise Mismatch("has left weights that are not numbers")


def _trainers(config: TrainConfig, device: torch.device) -> TrainerFactory:
    options = {**config.trainer.options, **trainer_settings(device)}
    return TrainerFactory(replace(config.trainer, options=options))
