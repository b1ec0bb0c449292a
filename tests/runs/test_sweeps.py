import os
import zipfile

import pytest
from helpers import (
    ROOT,
    SMALL_CNN_LSTM,
    SMALL_DATA,
    metrics_of,
    noise,
    python,
    write_edf,
)
from processes import forked_python
from wandb_files import records

import eegnet
from eegnet.config.launching import launch
from eegnet.config.schema import TrainConfig

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("plus", ["", "++"])
def test_typed_values_replace_a_presets_sweep_of_the_same_key(tmp_path, plus):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text(
        "# @package _global_\n"
        f"hydra: {{mode: MULTIRUN, sweeper: {{params: {{{plus}features.cepstra: '3,4,5'}}}}}}"
    )
    jobs, typed = [], ["experiment=mine", "features.cepstra=6,7", f"hydra.sweep.dir={tmp_path}/out"]
    launch(TrainConfig, jobs.append, [*typed, "--config-dir", str(tmp_path)])
    assert [each.features["cepstra"] for each in jobs] == [6, 7]


def test_each_job_has_its_own_closed_wandb_run_even_when_one_fails(tmp_path, cache):
    env = {key: value for key, value in os.environ.items() if not key.startswith("WANDB_")}
    env |= {"HOME": str(tmp_path), "NETRC": str(tmp_path / "none")}
    sweep = ["-m", "data.fold=0,9,1", "logger=wandb", "hydra.sweep.dir=Smith"]
    small = [*SMALL_DATA, *SMALL_CNN_LSTM, f"data.cache={cache}", "trainer.max_epochs=1"]
    result = forked_python(ROOT / "train.py", *sweep, *small, cwd=tmp_path, env=env)
    assert result.returncode == 2
    assert "wandb sync" in result.stderr

    runs = []
    for job, has_failed in enumerate([False, True, False]):
        folder = tmp_path / "Smith" / str(job)
        (path,) = folder.glob("wandb/offline-run-*/*.wandb")
        logged = list(records(path))
        runs.append(next(each.run for each in logged if each.HasField("run")))
        assert [each.exit.exit_code for each in logged if each.HasField("exit")] == [has_failed]
        history = {
            item.key or item.nested_key[0]: item.value_json
            for each in logged
            for item in each.history.item
        }
        if not has_failed:
            assert {"network/val_loss", "test/plots/det"} <= history.keys()
            assert float(history["test/auroc"]) == metrics_of(folder)["test/auroc"]
            assert (folder / "logs/metrics.csv").exists()
    assert len({each.run_id for each in runs}) == 3
    (group,) = {each.run_group for each in runs}
    assert group and "Smith" not in group
    assert "model" in {item.key for item in runs[0].config.update}


def test_the_wheel_trains_and_detects_outside_the_checkout(tmp_path, cache):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    small = [*SMALL_DATA, *SMALL_CNN_LSTM, f"data.cache={cache}", "trainer.max_epochs=1"]
    path = write_edf(tmp_path / "a.edf", noise(["T3", "T5"], 10))
    commands = [["train", *small, "hydra.run.dir=run"], ["detect", "run/model.ckpt", "a.edf"]]
    script = (
        f"from eegnet.commands import cli; print(cli.__file__); list(map(cli.main, {commands}))"
    )
    env = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    result = python("-c", script, cwd=tmp_path, env=env)
    assert result.stdout.startswith(str(tmp_path / "site"))
    assert metrics_of(tmp_path / "run")["test/seconds"] == 40
    assert "function drawScreen" in (tmp_path / f"detections/{path.stem}.html").read_text()
    assert (tmp_path / "site/eegnet/systems/pretrained.ckpt").stat().st_size < 2 * 10**6
    assert "CC BY 4.0" in (tmp_path / "site/eegnet/systems/pretrained-credits.txt").read_text()
    assert next(tmp_path.glob("*.whl")).name.startswith(f"eegnet-{eegnet.__version__}-")
    assert f"\nversion: {eegnet.__version__}\n" in (ROOT / "CITATION.cff").read_text()
