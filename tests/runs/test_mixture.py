import json
import subprocess
from pathlib import Path
from unittest.mock import Mock

import pytest
from helpers import assert_same_predictions, metrics_of, noise, write_edf, write_manifest

import eegnet
from eegnet.commands.cli import main
from eegnet.corpora.readers import read_corpora
from eegnet.corpora.settings import DataSettings
from eegnet.corpora.splits import split_corpora
from eegnet.reading import account
from eegnet.reports.privacy import shareable
from eegnet.reports.tracking import Tracker
from eegnet.support.errors import UserError

MODEL = ["model=hmm", "model.hmm.states=1", "model.hmm.mixtures=1"]
HEADER = "path,patient,fold,label,start_s,stop_s"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Two manifests with seizures, and a BIDS set without."""
    home = tmp_path_factory.mktemp("sources")
    for name in ("north", "south"):
        rows = [f"{name}{i}.edf,{name[0]}{i},{i % 2},seiz,2,7" for i in range(4)]
        write_manifest(home, rows, HEADER).rename(home / f"{name}.csv")
    for i in range(3):
        path = write_edf(home / f"calm/sub-{i}/eeg/sub-{i}_eeg.edf", noise(["T5", "O1"], 12))
        path.with_name(f"sub-{i}_events.tsv").write_text("onset\tduration\teventType\n0\t12\tbckg")
    return home


def mixture(home):
    return ["data=mixture", f"data.sources=[{home}/north.csv,{home}/south.csv,{home}/calm]"]


def patients(*sources, **settings):
    parts = read_corpora(DataSettings("mixture", {}, sources=sources, **settings))
    splits = split_corpora(parts)[0]
    return {x: sorted(entry.patient for own in splits for entry in own[x]) for x in splits[0]}


def sources_in(names):
    return {name.split("/")[0] for name in names}


def test_a_fold_is_taken_from_every_source_and_each_has_its_metrics(run, home, capsys):
    folder = run("train", *MODEL, *mixture(home), "data.fold=0")
    splits, metrics = json.loads((folder / "splits.json").read_text()), metrics_of(folder)
    assert all({x["source"] for x in own} == {"north", "south", "calm"} for own in splits.values())
    assert [x["patient"] for x in splits["test"]][:2] == ["north/n0", "north/n2"]
    for key in ("alarms/hits", "alarms/misses", "alarms/false_alarms", "hours"):
        parts = [metrics[f"test/source/{name}/{key}"] for name in ("north", "south", "calm")]
        assert metrics[f"test/{key}"] == pytest.approx(sum(parts))
    assert metrics["test/source/calm/alarms/sensitivity"] is None
    printed = capsys.readouterr().out
    assert printed.index("Seizures found") < printed.index("  calm ") < printed.index("AUROC")
    again = run("evaluate", f"checkpoint={folder}/model.ckpt", *mixture(home), "data.fold=0")
    assert_same_predictions(folder, again)


def test_a_sweep_over_the_test_source_is_pooled(home, cache, tmp_path, capsys):
    places = [f"data.cache={cache}", f"hydra.sweep.dir={tmp_path}", "plots=false"]
    sweep = [*MODEL, "trainer.max_epochs=1", *mixture(home), "data.test_source=north.csv,calm"]
    main(["train", "-m", *sweep, *places])
    capsys.readouterr()
    main(["compare", str(tmp_path), "--json", "--plot", str(tmp_path / "det.png")])
    (system,) = json.loads(capsys.readouterr().out)["systems"].values()
    assert {k: v["patients"] for k, v in system["sources"].items()} == {"calm": 3, "north": 4}
    assert system["sources"]["north"]["auroc"] == metrics_of(tmp_path / "0")["test/auroc"]


def test_classes_of_ones_own_get_a_row_for_each_source(run, tmp_path, capsys):
    rows = [f"{i}.edf,{i},,{x}" for i in range(3) for x in ("wake,0,6", "rem,6,12")]
    paths = [str(write_manifest(tmp_path / name, rows, HEADER)) for name in "ab"]
    data = ["data=mixture", f"data.sources=[{','.join(paths)}]", "data.test_source=b-manifest"]
    folder = run("train", *MODEL, *data, "data.classes=[wake,rem]")
    assert "By source" in capsys.readouterr().out
    again = run("evaluate", f"checkpoint={folder}/model.ckpt", *data)
    assert metrics_of(again)["test/source/b-manifest/seconds"] == 36


def test_load_data_takes_a_single_source(home, cache):
    settings = {"data.sources": home / "north.csv", "data.fold": 0, "data.cache": cache}
    assert len(eegnet.load_data({"data": "mixture", **settings}).test_dataloader())


def test_the_test_source_replaces_every_sources_own_test_split(home, tmp_path):
    rows = [f"{x}.edf,{x},{x},seiz,2,7" for x in ("train", "val", "test")]
    sources = home / "north.csv", write_manifest(tmp_path, rows)
    for name in ("north", "north.csv", str(sources[0])):
        found = patients(*sources, test_source=name)
        assert found["train"] == ["manifest/test", "manifest/train"]
        assert found["test"] == [f"north/n{i}" for i in range(4)]
    assert len(patients(*sources, test_source="manifest")["test"]) == 3


def test_a_source_is_split_as_it_is_alone_and_may_lack_the_fold(home):
    for fold in range(3):
        alone = split_corpora(read_corpora(DataSettings("bids", {}, root=home / "calm", fold=fold)))
        found = patients(home / "north.csv", home / "calm", fold=fold)
        assert found["test"][0] == f"calm/{alone[0][0]['test'][0].patient}"
    assert sources_in(found["test"]) == {"calm"}


def test_a_further_corpus_is_a_source_with_settings_of_its_own(home):
    more = {"mine": {"layout": "manifest", "root": home / "south.csv"}}
    assert sources_in(patients(home / "calm", more=more, fold=0)["test"]) == {"calm", "mine"}
    assert sources_in(patients(home / "calm", more=more, test_source="mine")["test"]) == {"mine"}


def test_an_id_in_two_sources_is_named(home, tmp_path):
    with account.open_account() as kept:
        patients(home / "north.csv", write_manifest(tmp_path, ["a.edf,n1,,bckg,,"]))
    assert ["n1"] in [x["items"] for x in kept.summary()["passed_over"] if x["matters"]]


def test_an_unlabelled_folder_is_refused_with_a_command_that_works(home, tmp_path):
    for name in ("a b, c.edf", "deep/d.edf"):
        write_edf(tmp_path / "our ward" / name, noise(["T5", "O1"], 2))
    with pytest.raises(UserError, match="never taken to be free of seizures") as refused:
        patients(home / "north.csv", tmp_path / "our ward")
    subprocess.run(["sh", "-c", str(refused.value).splitlines()[-1]], cwd=tmp_path, check=True)
    found = patients(home / "north.csv", tmp_path / "our ward.csv", test_source="our ward")
    assert found["test"] == ["our ward/a b, c.edf", "our ward/d.edf"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("data.test_source=nort", "Did you mean north?"),
        ("data.test_source=north data.fold=0", "Leave one of them out"),
        ("data.fold=4", "no patient is in fold 4"),
        ("data.sources=[]", "needs its corpora"),
        ("data.root=calm", "a mixture has several roots"),
        ("data=bids", "Use data=mixture"),
        ("data.sources=[calm,calm]", "Give each corpus once"),
        ("data.sources=[calm,gone]", "gone: no such file or folder"),
        ("data.sources=[north0.edf]", "is a recording, not a corpus"),
        ("data.sources=north.csv data.test_source=north", "change data.test_source"),
        ("data.sources=[north.csv,calm] data.test_source=north", "holds only one class"),
    ],
)
def test_wrong_mixture_settings_are_refused(run, refusal, home, monkeypatch, settings, message):
    monkeypatch.chdir(home)
    assert message in refusal(run, "train", *MODEL, *mixture(Path()), *settings.split())


@pytest.mark.parametrize("is_asked", [False, True])
def test_wandb_gets_the_names_of_sources_only_if_asked(is_asked):
    wandb = Mock()
    Tracker(wandb=wandb, patient_data=is_asked).record(
        {"val/hours": 2, "val/source/Nowak/hours": 1}
    )
    assert len(wandb.log_metrics.call_args.args[0]) == 1 + is_asked
    assert "Nowak" not in str(shareable({"data": {"sources": ["Nowak"], "test_source": "Nowak"}}))
