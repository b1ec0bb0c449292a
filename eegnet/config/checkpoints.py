"""The file that a user means by a checkpoint: a path, or the word `pretrained`."""

import logging
import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

PRETRAINED = Path("pretrained")
SHIPPED = Path(__file__).parents[1] / "systems" / "pretrained.ckpt"

log = logging.getLogger(__name__)


def resolve_checkpoint(checkpoint: Path) -> Path:
    """Return the file that a checkpoint argument means: the shipped model for `pretrained`.

    A user's own file of that name comes first, with a warning. A folder of that name does not.
    """
    if checkpoint != PRETRAINED:
        return checkpoint.expanduser()
    if checkpoint.is_dir() or not os.path.lexists(checkpoint):
        return SHIPPED
    log.warning(
        "Using your file %s, and not the model that comes with eegnet. For that, rename the file.",
        checkpoint.absolute(),
    )
    return checkpoint


CheckpointPath = Annotated[Path, AfterValidator(resolve_checkpoint)]
