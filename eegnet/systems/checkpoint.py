"""Checkpoints: tensors and plain values that rebuild a system with nothing else."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from eegnet.corpora.corpus import LabelSet
from eegnet.decoding.decoder import DecodingSettings
from eegnet.decoding.streaming import StreamingDecoder
from eegnet.decoding.thresholds import Ranges
from eegnet.recordings.montage import MontageName
from eegnet.renamed import upgrade_config
from eegnet.support.errors import MissingExtra, UserError
from eegnet.support.offline import NetworkRefused, offline
from eegnet.support.settings import build
from eegnet.systems.fitting.tensor_files import load_tensors, save_tensors
from eegnet.systems.system import System
from eegnet.systems.targets import UntrustedCodeError, allow_user_code
from eegnet.tasks import task_for

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Checkpoint:
    """A fitted system with everything else that a `model.ckpt` file holds.

    Attributes
    ----------
    system : System
        The fitted system.
    config : mapping
        The config of the run that trained it.
    seen : mapping of str to str
        Fingerprints that recognise the recordings it has learned from.
    decoding : DecodingSettings
        The tuned settings that turn probabilities into events.
    found_at : sequence, optional
        For each validation seizure, the ranges of thresholds that detect it.
    calibration : mapping, optional
        The rate and the hours of `eegnet calibrate`. Earlier versions skip this and `found_at`.
    """

    system: System
    config: Mapping[str, Any]
    seen: Mapping[str, str]
    decoding: DecodingSettings
    found_at: Sequence[Ranges] | None = None
    calibration: Mapping[str, float] | None = None

    @property
    def name(self) -> str:
        """What tables and pages call the model, such as `pretrained (fine-tuned, calibrated)`."""
        changes = []
        if self.config.get("finetune"):
            changes.append("fine-tuned")
        if self.calibration:
            changes.append("calibrated")
        name = str(self.config["name"])
        return f"{name} ({', '.join(changes)})" if changes else name

    @property
    def montage(self) -> MontageName | None:
        """The `data.montage` that it was trained with, or None if that was not set."""
        return self.config.get("data", {}).get("montage")

    def with_decoding(self, settings: DecodingSettings) -> "Checkpoint":
        """Return a copy in which the decoding settings that were given replace the saved ones."""
        return replace(self, decoding=replace(self.decoding, **settings.given))

    def streaming_decoder(self) -> StreamingDecoder:
        """Create a decoder that turns one recording's probabilities into events."""
        return self.system.task.streaming_decoder(self.decoding, self.system.pairs)

    def save(self, path: Path) -> None:
        """Write the checkpoint to `path` atomically, as tensors and plain values."""
        system = self.system
        resolved = {"model": system.model_settings, "features": system.feature_settings}
        content = {
            "format_version": FORMAT_VERSION,
            "config": {**self.config, **resolved},
            "task": system.task.name,
            "classes": list(system.task.classes),
            "unlisted": system.task.label_set.unlisted,
            "pairs": list(system.pairs),
            "decoder": asdict(self.decoding.decoder),
            "seen": dict(self.seen),
            "found_at": self.found_at,
            "calibration": self.calibration,
            "state_dict": {name: value.cpu() for name, value in system.state_dict().items()},
        }
        save_tensors(path, content)

    @classmethod
    def load(cls, path: Path, trust_code: bool = False) -> "Checkpoint":
        """Read a checkpoint file, and rebuild its system on the CPU in evaluation mode.

        Parameters
        ----------
        path : Path
            A `model.ckpt` of this release or an earlier one.
        trust_code : bool
            Whether the file may name classes from outside eegnet, or use the network.

        Raises
        ------
        UserError
            If the file is missing, damaged or too new, or needs trust that was not given.
        """
        content = _read_checked(path)
        try:
            config = upgrade_config(content["config"])
            label_set = LabelSet(content["task"], tuple(content["classes"]), content["unlisted"])
            task = task_for(label_set)
            with allow_user_code(trust_code), nullcontext() if trust_code else offline():
                system = System(config["model"], config["features"], task, content["pairs"])
            system.load_state_dict(content["state_dict"])
            decoding = build(DecodingSettings, config["decoding"] | content["decoder"], "decoding")
            optional = content.get("found_at"), content.get("calibration")
            return cls(system.eval(), config, dict(content["seen"]), decoding, *optional)
        except NetworkRefused:
            raise UserError(
                f"{path}: its model downloads something whenever it is built. To allow that, add "
                "--trust-code, or in a config or Python set trust_code to true."
            ) from None
        except (UntrustedCodeError, MissingExtra) as error:
            raise UserError(f"{path}: {error}") from None
        except (KeyError, TypeError, RuntimeError, UserError) as error:
            raise UserError(
                f"{path}: does not describe a model that this version can build ({error}). "
                "Use the model.ckpt that train.py wrote, with the same or a newer eegnet."
            ) from None


def _read_checked(path: Path) -> dict[str, Any]:
    """Load a checkpoint's dictionary, refusing a file that is missing, damaged or too new."""
    if not path.is_file():
        cause = "a folder, not a checkpoint" if path.is_dir() else "no such file"
        raise UserError(
            f"{path}: {cause}. Give the path of a run's model.ckpt, or the word pretrained."
        )
    content = load_tensors(path)
    version = content and content.get("format_version")
    if not (content and isinstance(version, int)):
        raise UserError(
            f"{path}: damaged, or not an eegnet checkpoint. "
            "Copy the run's model.ckpt again, or train again."
        )
    if version > FORMAT_VERSION:
        raise UserError(
            f"{path}: has format {version}, and this eegnet reads up to {FORMAT_VERSION}. "
            "Upgrade eegnet."
        )
    return content
