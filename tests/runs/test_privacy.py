"""What an offline W&B run holds, which is all that `wandb sync` can send."""

import json
import os
import socket
import sys

import pytest
from helpers import ROOT, write_manifest
from processes import forked_python
from wandb_files import records

from eegnet.reports.privacy import WITHHELD, is_pooled_plot, shareable

pytestmark = pytest.mark.slow
PATIENTS = [f"Kowalski{index}" for index in range(6)]
FILES = [f"visit_of_may{index}" for index in range(6)]
SPLITS = ["train", "train", "val", "val", "test", "test"]
SECRETS = {"Kowalski", "visit_of_may", "ward_seven", "Nowak", "her usual fit"}
TASKS = {
    "seizures": (["seiz,3,8", "seiz,2,6"], ["model=hmm"]),
    "abnormal": (["normal,,", "abnormal,,"], ["model=abnormal_hmm", "model.hmm.minutes=0.1"]),
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Each task with and without the opt-in, started from inside the corpus, itself under git."""
    home = tmp_path_factory.mktemp("home")
    corpus, commands, folders = home / "ward_seven", [], {}
    for task, (labels, model) in TASKS.items():
        rows = [f"{FILES[i]}.edf,{PATIENTS[i]},{SPLITS[i]},{labels[i % 2]}" for i in range(6)]
        manifest = write_manifest(corpus / task, rows)
        for is_asked in (False, True):
            folders[task, is_asked] = sweep = corpus / f"Nowak_{task}_{is_asked}"
            commands += [
                [
                    *("train", "-m", *model, "data=manifest", f"data.root={manifest}"),
                    *("data.seizure_texts=[her usual fit]", "+data.rename={Nowak:Fp1}"),
                    *(f"data.cache={corpus}/cache", f"trainer.default_root_dir={corpus}"),
                    *("trainer.max_epochs=1", f"hydra.sweep.dir={sweep}", "logger=wandb"),
                    *("logger.offline=true", *["logger.patient_data=true"] * is_asked),
                ]
            ]
    folders["evaluate", False] = corpus / "Nowak_again"
    commands += [
        [
            *("evaluate", "-m", f"checkpoint={folders['abnormal', True]}/0/model.ckpt"),
            *("data=manifest", f"data.root={manifest}", f"data.cache={corpus}/cache"),
            *(f"hydra.sweep.dir={corpus}/Nowak_again", "logger=wandb", "logger.offline=true"),
        ]
    ]
    script = corpus / "Nowak.py"
    script.write_text(f"from eegnet.commands.cli import main; list(map(main, {commands!r}))")
    env = {key: value for key, value in os.environ.items() if not key.startswith("WANDB_")}
    env |= {"HOME": str(home), "WANDB_MODE": "offline", "WANDB_SAVE_CODE": "true"}
    env |= {"SLURM_SUBMIT_DIR": str(corpus), "PYTHONPATH": str(ROOT)}
    assert forked_python(script, cwd=corpus, env=env).returncode == 0
    return {key: sweep / "0" for key, sweep in folders.items()}


def logged(run):
    (path,) = run.glob("wandb/offline-run-*/*.wandb")
    return list(records(path))


def found_in(run):
    """In every name and file, and in the records, which the log's blocks may cut in two."""
    paths = list((run / "wandb").rglob("*"))
    parts = [str(path.relative_to(run)).encode() for path in paths]
    parts += [path.read_bytes() for path in paths if path.is_file()]
    parts += [record.SerializeToString() for record in logged(run)]
    return {secret for secret in SECRETS if any(secret.encode() in part for part in parts)}


def media_of(run):
    return {x.name.rsplit("_", 2)[0] for x in run.glob("wandb/offline-*/files/media/**/*.*")}


@pytest.mark.parametrize("task", [*TASKS, "evaluate"])
def test_wandb_gets_no_patient_file_or_path(runs, task):
    run = runs[task, False]
    assert found_in(run) == set()
    assert not any(x.HasField("artifact") for x in logged(run))
    for text in map(str, logged(run)):
        assert str(ROOT) not in text and sys.prefix not in text
        assert f'"{socket.gethostname()}"' not in text
    # No search can read an image.
    assert {"roc"} < media_of(run) <= {"roc", "det", "false_alarms", "calibration", "confusion"}


def test_it_still_gets_totals_curves_and_settings_and_local_files_keep_all(runs):
    run = runs["seizures", False]
    history = {item.key or item.nested_key[0] for x in logged(run) for item in x.history.item}
    assert {"hmm/log_likelihood", "test/auroc", "test/plots/det"} <= history
    start = next(x.run for x in logged(run) if x.HasField("run"))
    config = {item.key: json.loads(item.value_json) for item in start.config.update}
    assert config["model"]["hmm"]["topology"] == "left_to_right"
    assert (config["data"]["layout"], config["data"]["root"]) == ("manifest", WITHHELD)
    assert (run / "plots/patients.png").exists()
    assert "ward_seven" in (run / "config.yaml").read_text()
    assert PATIENTS[-1] in (runs["abnormal", False] / "recordings.tsv").read_text()


def test_the_same_search_finds_them_once_asked_for(runs):
    assert found_in(runs["abnormal", True]) == SECRETS
    assert {"patients", "by_patient"} <= media_of(runs["seizures", True])


def test_what_no_rule_allows_is_withheld():
    site = {"layout": "chbmit", "patients": [1007], "url": "https://x", "new": 1007, "fold": 2}
    config = {
        "finetune": "Nowak.ckpt",
        "data": {**site, "more": {"Nowak": site}},
        "model": {"name": "/Nowak", "weights": "Nowak", "by": {"Nowak.edf": 1}, "sizes": [4, 8]},
    }
    shown = shareable(config)
    assert not any(secret in json.dumps(shown) for secret in ("Nowak", "1007", "https"))
    assert shown["data"]["more"][0]["fold"] == 2 and shown["model"]["sizes"] == [4, 8]
    assert not is_pooled_plot("val/plots/reconstructions")
