import json

import pytest
from helpers import (
    SMALL_DATA,
    metrics_of,
)

from eegnet.commands.cli import main


@pytest.fixture(scope="module")
def sweep(tmp_path_factory, cache):
    folder = tmp_path_factory.mktemp("sweep")
    settings = ["model=hmm", "model.hmm.states=1,2", "data.fold=0,1,2", "trainer.max_epochs=1"]
    main(
        [
            "train",
            "-m",
            *settings,
            *SMALL_DATA,
            "plots=false",
            f"data.cache={cache}",
            f"hydra.sweep.dir={folder}",
        ]
    )
    return folder


def compared(capsys, tmp_path, *runs):
    capsys.readouterr()
    main(["compare", *map(str, runs), "--json", "--plot", str(tmp_path / "det.png")])
    assert (tmp_path / "det.png").read_bytes().startswith(b"\x89PNG")
    return json.loads(capsys.readouterr().out)["systems"]


def test_folds_are_pooled_and_differences_paired(sweep, capsys, tmp_path):
    systems = compared(capsys, tmp_path, sweep)
    assert list(systems) == ["hmm model.hmm.states=1", "hmm model.hmm.states=2"]
    first, second = systems.values()
    for key in ("seconds", "taes/hits", "epoch/false_alarms"):
        assert first[key] == pytest.approx(
            sum(metrics_of(sweep / job)[f"test/{key}"] for job in "012")
        )
    difference = second["difference"]
    assert difference["auroc"] == pytest.approx(second["auroc"] - first["auroc"])
    assert difference["auroc_ci_low"] < difference["auroc_ci_high"]


def test_one_run_gives_its_own_metrics_and_other_data_is_not_paired(sweep, capsys, tmp_path):
    first, second = compared(capsys, tmp_path, sweep / "0", sweep / "4").values()
    own = {k.removeprefix("test/"): v for k, v in metrics_of(sweep / "0").items() if "test/" in k}
    assert own.items() <= first.items()
    assert second["difference"] is None


def test_the_table_and_a_folder_without_runs(sweep, capsys, tmp_path, refusal):
    main(["compare", str(sweep), "--plot", str(tmp_path / "det.svg")])
    assert "Difference from hmm model.hmm.states=1" in capsys.readouterr().out
    assert "holds no finished run" in refusal(main, ["compare", str(tmp_path)])


def test_evaluations_pool_only_if_their_models_were_trained_alike(sweep, run, capsys, tmp_path):
    odd = run(
        "train", "model=hmm", "model.hmm.states=1", *SMALL_DATA, "data.fold=1", "data.pairs=[T5-O1]"
    )
    first, second, other = (
        run("evaluate", f"checkpoint={folder}/model.ckpt", *SMALL_DATA, f"data.fold={fold}")
        for folder, fold in [(sweep / "0", 0), (sweep / "1", 1), (odd, 1)]
    )
    assert len(compared(capsys, tmp_path, first, second)) == 1
    assert len(compared(capsys, tmp_path, first, other)) == 2


def test_a_longer_sweeps_leftovers_are_not_compared(cache, tmp_path, capsys):
    small = ["model=hmm", *SMALL_DATA, "trainer.max_epochs=1", "plots=false", f"data.cache={cache}"]
    for names in ("a,b,c", "d,e"):
        main(
            [
                "train",
                "-m",
                *small,
                f"name={names}",
                "overwrite=true",
                f"hydra.sweep.dir={tmp_path}",
            ]
        )
    assert list(compared(capsys, tmp_path, tmp_path)) == ["d", "e"]
    assert list(compared(capsys, tmp_path, tmp_path / "2")) == ["c"]
