import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_predictions, data_of, metrics_of, probabilities_of, write_manifest

from eegnet.corpora.corpus import SEIZURES, Entry
from eegnet.corpora.examples import Example
from eegnet.recordings.spans import Span
from eegnet.runs.train import inner_folds
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

MODEL = ["model=any_montage", "model.trees.trees=3"]


def example(source, patient, has_seizure):
    spans = (Span(start_s=1, stop_s=2, label="seiz"),) * has_seizure
    entry = Entry(Path(), f"{source}/{patient}", spans, source=source)
    return Example(entry, None, SEIZURES, np.zeros(0))


def groups_of(examples, count=3, seed=0):
    return [{x.entry.patient for x in each.held_out} for each in inner_folds(examples, count, seed)]


def manifest(folder, seizures):
    """Four patients, whose files all have one name."""
    rows = [f"{n}/a.edf,p{n},{'seiz,2,8' if n < seizures else 'bckg,0,12'}" for n in range(4)]
    path = write_manifest(folder, rows, "path,patient,label,start_s,stop_s")
    return ["data=manifest", f"data.root={path}"]


def test_folds_are_stratified_whatever_the_order_of_the_patients():
    examples = [example("a", n, n < 3) for n in range(9)] + [example("b", n, 0) for n in range(3)]
    for fold in inner_folds(examples, 3, 0):
        kinds = Counter((x.entry.source, bool(x.entry.spans)) for x in fold.held_out)
        assert kinds == {("a", True): 1, ("a", False): 2, ("b", False): 1}
        assert set(fold.early_stopping) < set(fold.train) == set(examples) - set(fold.held_out)
    second_visit = example("a", 0, False)
    assert groups_of([second_visit, *examples[::-1]]) == groups_of(examples)
    assert groups_of(examples, seed=1) != groups_of(examples)
    assert list(map(len, groups_of(examples[:2], count=5))) == [1, 1]


def test_inner_folds_hold_the_patients_that_they_held_in_releases():
    examples = [example(source, n, n < 2) for source in "ab" for n in range(4)]
    assert groups_of(examples) == [{"a/2", "b/0", "b/3"}, {"a/0", "a/3", "b/1"}, {"a/1", "b/2"}]


def test_everyone_is_predicted_once_and_then_learned(run, tmp_path, monkeypatch):
    learned, fit = [], System.fit
    monkeypatch.setattr(System, "fit", lambda self, x: (learned.append(set(x.train)), fit(self, x)))
    data = manifest(tmp_path, seizures=2)
    folder = run("train", *MODEL, *data, "inner_folds=2")
    first, second, last = learned
    assert first.isdisjoint(second) and first | second == last and len(last) == 4
    assert metrics_of(folder)["val/patients"] == 4
    assert len(list(folder.glob("predictions/*/a_probabilities.tsv"))) == 4
    assert list(Checkpoint.load(folder / "model.ckpt").seen.values()) == ["train"] * 4

    for typed, fits in (([], 3), (["inner_folds=null"], 2)):
        learned.clear()
        run("train", f"finetune={folder}/model.ckpt", *data, *typed)
        assert len(learned) == fits


def test_one_patient_with_seizures_leaves_the_plain_split(run, tmp_path, capsys):
    folder = run("train", *MODEL, *manifest(tmp_path, seizures=1), "inner_folds=3", "refit=false")
    said = capsys.readouterr().err
    assert "val/ is the plain validation split" in said and "(refit=false)" in said
    assert len(probabilities_of(folder)) == len(
        json.loads((folder / "splits.json").read_text())["val"]
    )


def test_a_run_resumes_in_the_middle_of_its_folds(run, tmp_path, monkeypatch, capsys):
    settings, fit = (
        ["model=hmm", *data_of("hmm"), "model.hmm.mixtures=1", "inner_folds=2"],
        System.fit,
    )
    unbroken = run("train", *settings)

    def interrupted(self, fitting):
        if fitting.scratch.name == "fold1":
            raise SystemExit(143)
        fit(self, fitting)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(System, "fit", interrupted)
        run("train", *settings, f"hydra.run.dir={tmp_path}")
    run("train", *settings, f"hydra.run.dir={tmp_path}", "resume=true")
    assert capsys.readouterr().err.count("hmm: fitted before") == 1
    assert_same_predictions(tmp_path, unbroken)
    assert metrics_of(tmp_path)["val/auroc"] == metrics_of(unbroken)["val/auroc"]


def test_one_fold_is_refused(run, refusal):
    assert "inner_folds=1 is not valid" in refusal(run, "train", "inner_folds=1")


@pytest.mark.parametrize("folds", ["null", 2])
def test_validation_of_one_class_matters_only_without_folds(run, tmp_path, capsys, folds):
    rows = [f"{n}.edf,p{n},train,seiz,2,8" for n in range(2)] + ["2.edf,p2,val,bckg,0,12"]
    path = write_manifest(tmp_path, rows, "path,patient,split,label,start_s,stop_s")
    run("train", *MODEL, "data=manifest", f"data.root={path}", f"inner_folds={folds}")
    assert ("validation split holds only bckg" in capsys.readouterr().err) == (folds == "null")
