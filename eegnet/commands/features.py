"""`eegnet features`: write one recording's features to an HDF5 file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from omegaconf import OmegaConf

from eegnet.commands.flags import OVERRIDES, new_parser, overrides_of
from eegnet.features.extraction import build_extractor
from eegnet.features.feature_files import write_features
from eegnet.reading import account
from eegnet.recordings.montage import MONTAGES
from eegnet.recordings.quality import warn_if_implausible, warn_of_repairs
from eegnet.recordings.recording import open_recording
from eegnet.reports import unrecorded
from eegnet.support.errors import UserError
from eegnet.support.progress import progress


@account.warning()
def main(arguments: Sequence[str]) -> None:
    """Run `eegnet features`: compute one recording's features, and write them to an HDF5 file."""
    description = "Write a recording's features to an HDF5 file."
    parser = new_parser("features", description, "--montage", *OVERRIDES)
    parser.add_argument("file", type=Path, help="a recording")
    parser.add_argument("--out", type=Path, required=True, help="the HDF5 file to write")
    parser.add_argument(
        "settings", nargs="*", help="settings as in training: features.deltas=false"
    )
    args = parser.parse_intermixed_args(arguments)
    extractor = build_extractor(_parse_settings(args.settings))
    pairs, overrides = MONTAGES[args.montage], overrides_of(args)
    recording = open_recording(args.file, pairs, overrides, or_own_pairs=args.montage != "average")
    warn_of_repairs(recording.header)
    warn_if_implausible(recording)
    outputs = unrecorded.claim_named_file(args.out, unrecorded.FEATURES, "give --out another name")
    with (
        outputs.writing(args.out),
        progress("Computing features", total=recording.recorded_s, unit="s", leave=False) as bar,
    ):
        write_features(args.out, recording, extractor, "f4", bar.update)
    frames = recording.recorded_s * extractor.frames_per_s
    print(
        f"Wrote {args.out}: {len(recording.pairs)} pairs, {frames:,} frames, "
        f"{len(extractor.names)} features"
    )


def _parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """Convert arguments such as `features.deltas=false` into a `features` config."""
    for setting in settings:
        if not (setting.startswith("features.") and "=" in setting):
            raise UserError(f'"{setting}" is not a feature setting. Write features.NAME=VALUE.')
    config = OmegaConf.from_dotlist([setting.removeprefix("features.") for setting in settings])
    return cast(dict[str, Any], OmegaConf.to_container(config))
