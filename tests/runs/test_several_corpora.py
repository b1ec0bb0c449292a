import json

import pytest
from helpers import SMALL_DATA, assert_same_predictions, write_manifest

from eegnet.comparison.compare import pool_folds
from eegnet.comparison.saved_scores import load_run

ROWS = ["a.edf,a,train,seiz,2,7", "b.edf,b,val,seiz,2,7", "c.edf,c,test,seiz,2,7"]


def more(name, root):
    return [f"+data@data.more.{name}=manifest", f"data.more.{name}.root={root}"]


def test_each_keeps_its_split_its_patients_and_its_pairs(run, tmp_path):
    data = [*SMALL_DATA]
    for name in ("north", "south"):
        data += more(name, write_manifest(tmp_path / f"{name} (é)", ROWS))
    folder = run("train", "model=any_montage", *data)
    test = json.loads((folder / "splits.json").read_text())["test"]
    assert [(x["patient"], len(x["missing_pairs"])) for x in test[1:]] == [
        ("north/c", 20),
        ("south/c", 20),
    ]
    assert test[0]["missing_pairs"] == []
    assert len(list(folder.glob("predictions/**/*_probabilities.tsv"))) == 3
    assert_same_predictions(folder, run("evaluate", f"checkpoint={folder}/model.ckpt", *data))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("data.more.x.root=null", "under data.more.x"),
        ("data.more.x.pairs=[T3-T5]", "pairs cannot differ"),
        ("+data.more.y=bids", "+data@data.more.NAME=bids"),
        ("data=simulated_abnormal", "only corpora of one task"),
    ],
)
def test_wrong_settings_of_a_further_corpus_are_refused(run, refusal, tmp_path, setting, message):
    data = [*SMALL_DATA, *more("x", write_manifest(tmp_path, ROWS))]
    assert message in refusal(run, "train", *data, setting)


def test_a_recording_in_two_corpora_is_refused(run, refusal, tmp_path):
    root = write_manifest(tmp_path, ROWS)
    data = ["data=manifest", f"data.root={root}", *more("x", root)]
    assert "is in two of the corpora" in refusal(run, "train", *data)


def test_a_corpus_without_a_test_split_is_only_learned_from(run, tmp_path, capsys):
    root = write_manifest(tmp_path, [f"{name}.edf,{name},,seiz,2,7" for name in "abc"])
    data = [*SMALL_DATA, "data.fold=1", *more("x", root)]
    folder = run("train", "model=any_montage", *data)
    splits = json.loads((folder / "splits.json").read_text())
    counts = [sum(x["patient"].startswith("x/") for x in splits[each]) for each in splits]
    assert counts == [2, 1, 0]
    run("evaluate", f"checkpoint={folder}/model.ckpt", *data)
    assert "has no test split, and is left out" in capsys.readouterr().err


def test_folds_over_all_corpora_are_pooled(run, tmp_path):
    data = [
        *SMALL_DATA,
        *more("x", write_manifest(tmp_path, ROWS)),
        "data.more.x.fold=${data.fold}",
    ]
    runs = [run("train", "model=hmm", *data, f"data.fold={fold}") for fold in (0, 1)]
    assert list(pool_folds(list(map(load_run, runs)))) == ["hmm"]
