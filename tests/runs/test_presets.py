import itertools
import json

import pytest
from helpers import (
    ROOT,
    data_of,
    write_manifest,
)
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from eegnet.commands.cli import main
from eegnet.config.schema import ComposedConfig, TrainConfig
from eegnet.corpora.corpus import ABNORMAL, EVENTS, SEIZURES
from eegnet.systems.fitting.optimizers import check_optimizer
from eegnet.systems.system import System
from eegnet.tasks import task_for

pytestmark = pytest.mark.slow
PRESETS = sorted(path.stem for path in (ROOT / "conf/experiment").glob("*.yaml"))
TASKS = {"simulated": SEIZURES, "simulated_events": EVENTS, "simulated_abnormal": ABNORMAL}


@pytest.mark.parametrize("preset", PRESETS)
def test_a_presets_jobs_differ_and_each_builds_its_system(preset):
    assert f"experiment={preset}" in (ROOT / "docs/papers.md").read_text()
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        swept = compose("train", [f"experiment={preset}"], True).hydra.sweeper.params or {}
        axes = OverridesParser.create().parse_overrides([f"{k}={v}" for k, v in swept.items()])
        jobs = list(
            itertools.product(
                *(
                    [f"{x.key_or_group}={value}" for value in x.sweep_string_iterator()]
                    for x in axes
                )
            )
        )
        # Composing is slow, so long sweeps are sampled.
        jobs = jobs[:: max(1, len(jobs) // 3)] if "model" not in swept else jobs
        configs = [
            OmegaConf.to_container(compose("train", [f"experiment={preset}", *x])) for x in jobs
        ]
    assert len({json.dumps(each) for each in configs}) == len(jobs)
    for config in configs:
        typed = TrainConfig.of(ComposedConfig(config, ROOT))
        check_optimizer(typed.optimizer)
        task = task_for(TASKS[typed.data.layout])
        System(typed.model, typed.features, task, typed.data.wanted_pairs)


@pytest.mark.parametrize(
    ("preset", "small", "rows", "name"),
    [
        (
            "abnormal_regions",
            "model.channels=[2]",
            4,
            "abnormal_cnn data.pairs=['T3-C3', 'C3-CZ', 'CZ-C4', 'C4-T4']",
        ),
        ("abnormal_minutes", "model.hmm.states=1", 5, "abnormal_hmm model.hmm.minutes=25"),
        (
            "context_dictionary",
            "data.pairs=[T5-O1] model.dictionary.hidden=20",
            5,
            "context_eeg model.dictionary.words=400",
        ),
    ],
)
def test_a_sweep_becomes_a_table(cache, tmp_path, capsys, preset, small, rows, name):
    quick = ["trainer.max_epochs=1", "trainer.limit_train_batches=1", "plots=false"]
    places = [f"data.cache={cache}", f"hydra.sweep.dir={tmp_path}"]
    main(["train", f"experiment={preset}", *data_of(preset)[:3], *quick, *small.split(), *places])
    capsys.readouterr()
    main(["compare", str(tmp_path), "--curve", "roc", "--plot", str(tmp_path / "roc.png")])
    table = capsys.readouterr().out.split("Difference from")[0]
    assert table.count(" test ") == rows and name in table and "Error" in table


def test_another_hospital_stands_beside_the_run(trained, run, capsys, tmp_path):
    root = write_manifest(tmp_path, ["a.edf,a,train,seiz,2,8", "b.edf,b,test,seiz,2,8"])
    settings = [f"checkpoint={trained}/model.ckpt", "data=manifest", f"data.root={root}"]
    other = run("evaluate", "experiment=other_hospital", *settings)
    capsys.readouterr()
    main(["compare", str(trained), str(other), "--json", "--plot", str(tmp_path / "det.png")])
    assert json.loads(capsys.readouterr().out)["systems"]["other hospital"]["patients"] == 2
