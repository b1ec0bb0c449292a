"""Rebuild the model that comes with eegnet: `adaptive`, trained on all the open sets."""

import shutil
from dataclasses import replace

from open_sets import SOURCES, parser_for, trained

from eegnet.config.checkpoints import SHIPPED
from eegnet.systems.checkpoint import Checkpoint

# A first model finds what a reader then judges, so it may flag more than a run's default.
SETTINGS = ("model=adaptive", "name=pretrained", "decoding.max_background_share=0.01")


def main():
    args = parser_for(__doc__).parse_args()
    shutil.rmtree(args.out / "pretrained", ignore_errors=True)
    folder = trained(args, "pretrained", *SETTINGS)
    checkpoint = Checkpoint.load(folder / "model.ckpt")
    # Without the folders of whoever built it.
    data = checkpoint.config["data"] | {"sources": list(SOURCES), "cache": "data/cache"}
    replace(checkpoint, config=checkpoint.config | {"data": data}).save(SHIPPED)
    print(f"Wrote {SHIPPED}. Its figures, out of fold, are in {folder / 'terminal.txt'}.")


if __name__ == "__main__":
    main()
