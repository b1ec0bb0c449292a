"""Whatever the user states is used, or named."""

import random
import re
import shlex
import shutil

import pytest
from helpers import noise, write_edf, write_manifest
from hypothesis import given
from hypothesis import strategies as st

import eegnet
from eegnet.commands.cli import main
from eegnet.corpora.layouts.bids import read_bids
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.corpora.settings import detect_layout
from eegnet.reading import account
from eegnet.recordings.event_files import read_events
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError, raise_problems
from eegnet.support.files import write_text

STARTS = {"start_s": 1, "Onset": 1, "Start time (sec)": 1, "t_start": 1, "seizure_begin_ms": 1000}
STOPS = {"stop_s": 1, "END": 1, "end_time_s": 1, "sz offset": 1, "End [min]": 1 / 60}
DURATIONS = {"duration": 1, "duration_s": 1, "Dur (ms)": 1000, "length in seconds": 1}
EVENTS = "onset\tduration\teventType\n3\t3\tsz\n"


def named(found):
    return " ".join(str(x) for x in found["account"]["passed_over"] if x["matters"])


def bids(root, subjects=("01", "02", "10")):
    for subject in subjects:
        stem = root / f"sub-{subject}/eeg/sub-{subject}_task-x"
        write_edf(stem.with_name(f"{stem.name}_eeg.edf"), noise(["T3", "T5", "O1"], 8))
        write_text(stem.with_name(f"{stem.name}_events.tsv"), EVENTS)
    rows = "".join(f"sub-{x}\t{'test' if x == '01' else 'train'}\n" for x in subjects)
    write_text(root / "participants.tsv", "participant_id\tsplit\n" + rows)
    return root


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manifests")
    write_manifest(folder, ["a.edf,a,,bckg,,", "b.edf,b,,bckg,,"])
    return folder


@given(
    st.sampled_from(sorted(STARTS)),
    st.sampled_from(sorted(STOPS | DURATIONS)),
    st.sets(st.sampled_from(["notes", "Split2", "reader", "recorded on", "sex", "t_peak"])),
    st.sampled_from(",;\t"),
    st.randoms(),
)
def test_columns_may_be_renamed_reordered_and_added(folder, start, end, extras, delimiter, chance):
    rows = [
        {"path": path, "patient": path[0], "label": "seiz", **dict.fromkeys(extras, "7")}
        | {start: a * STARTS[start], end: (b - a * (end in DURATIONS)) * (STOPS | DURATIONS)[end]}
        for path, a, b in chance.sample([("a.edf", 3, 6), ("a.edf", 9, 12), ("b.edf", 0, 3)], 3)
    ]
    header = chance.sample(sorted(rows[0]), len(rows[0]))
    lines = [header, *([str(row[name]) for name in header] for row in rows)]
    write_text(folder / "m.csv", "\n".join(map(delimiter.join, lines)))
    with account.open_account() as kept:
        a, b = read_manifest(folder / "m.csv").entries
    assert sorted(a.spans) == [Span(3, 6, "seiz"), Span(9, 12, "seiz")]
    assert b.spans == (Span(0, 3, "seiz"),)
    passed_over = [x for group in kept.summary()["passed_over"] for x in group["items"]]
    assert sorted(passed_over) == sorted(f'"{name}"' for name in extras)


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("start_s,stop_s", "n/a,8", 'start_s "n/a" is not a number'),
        ("start_s,stop_s", "5,NaN", '"NaN" is not a number'),
        ("start_s,end", "5,-", 'end "-" is not a number'),
        ("onset,duration", "5,none", '"none" is not a number'),
        ("start,stop", "10:00:05,10:00:08", "is no span of the recording"),
        ("start_sample,stop_sample", "5,8", "does not count in a unit of time"),
        ("start_s,end,finish", "5,8,9", "both look like stop_s"),
        ("offset,length", "5,3", "a start or an end"),
        ("Seizure time", "5", "looks like a time"),
        ("Timestamp", "00:00:05", "looks like a time"),
        ("quando,fino", "00:00:05,00:00:08", '"quando" looks like a time'),
        ("quando,Duration (s)", "5,3", "looks like a time"),
        ("start,how long (s)", "5,3", "looks like a time"),
        ("start,hasta", "00:00:05,00:00:08", '"hasta" looks like a time'),
        ("began at,ended at", "5,8", "looks like a time"),
        ("seizure_start,seizure_end,start_time,stop_time", "5,8,0,12", "both look like"),
        ("seizure_onset,seizure_duration,duration", "5,3,12", "both look like"),
    ],
)
def test_a_doubtful_time_is_never_the_start_or_the_end(folder, columns, cells, message):
    write_text(folder / "m.csv", f"path,patient,label,{columns}\na.edf,a,seiz,{cells}")
    with pytest.raises(UserError, match=message):
        raise_problems(read_manifest(folder / "m.csv").problems)


@pytest.mark.parametrize(
    ("columns", "cells", "word"),
    [
        ("start_s,stop_s,duration", "5,8,12", "duration"),
        ("start_s,stop_s,duration", "5,8,0:00:12", "duration"),
        ("start_s,stop_s,length_samples", "5,8,3000", "length_samples"),
        ("start_s,stop_s", "5,8\nb.edf,b,seiz,,", "lasts the whole file"),
        ("start_s,stop_s,channel", "5,8,T3-T5", "channel"),
        ("start_s,stop_s,", "5,8,x", "no name"),
        ("start_s,stop_s", "5,5.2", "half of no second"),
        ("start_s,stop_s", "5,50", "overruns"),
        ("start_s,stop_s", ",8", "empty beside a time"),
        ("start_s", "5", "empty beside a time"),
        ("quando,fino", "5,8", "each seizure lasts its whole file"),
        ("start,duration", "0.999884259259,3", "count of days"),
        ("start,duration", "45335.9998842593,3", "count of days"),
        ("latency,duration", "5,3", "EEGLAB counts samples"),
    ],
)
def test_what_has_no_effect_is_named(folder, columns, cells, word):
    write_text(folder / "m.csv", f"path,patient,label,{columns}\na.edf,a,seiz,{cells}")
    assert word in named(eegnet.inspect(folder / "m.csv"))


def test_a_run_warns_of_each_thing_once(run, tmp_path, capsys):
    rows = ["a.edf,a,train,seiz,2,8,x", "b.edf,b,val,seiz,2,8,y"]
    root = write_manifest(tmp_path, rows, "path,patient,split,label,start_s,stop_s,remark")
    unused = ["data.rename={Ch9:Cz}", "data.seizure_texts=[fit]", "data.split=all"]
    run("train", "model=hmm", "data=manifest", f"data.root={root}", *unused)
    errors = capsys.readouterr().err
    assert [errors.count(x) for x in ('"remark"', '"Ch9"', '"fit"', "data.split")] == [1] * 4


def test_every_files_columns_are_named_once_and_free_text_is_named(tmp_path):
    for path in bids(tmp_path).rglob("*_events.tsv"):
        rows = [
            "onset duration trial_type reader",
            "1 n/a photic A",
            "3 3 Seizure A",
            "7 1 Anfall A",
        ]
        write_text(path, "\n".join(rows).replace(" ", "\t"))
    found = eegnet.inspect(tmp_path)
    assert found["labels"]["seiz"]["seconds"] == 9 and not found["problems"]
    assert named(found).count('"reader"') == named(found).count('"photic"') == 1
    assert "looks like a seizure" in named(found)
    assert eegnet.inspect(tmp_path, seizure_texts=["anfall"])["labels"]["seiz"]["seconds"] == 12


def test_event_files_take_any_usual_times(tmp_path):
    for header, row in [
        ("start,end,label", "1,4,seiz"),
        ("onset_ms\tdur\ttrial_type", "1000\t3\tsz"),
    ]:
        write_text(tmp_path / "a.csv", f"{header}\n{row}\n")
        assert read_events(tmp_path / "a.csv").spans == (Span(1, 4, "seiz"),)


def summary(root):
    found = eegnet.inspect(root)
    return {key: found[key] for key in ("recordings", "labels", "splits", "missing_pairs")}, found


@pytest.mark.parametrize("seed", range(30))
def test_a_change_to_a_datasets_files_changes_nothing_or_is_named(tmp_path, seed):
    chance, (before, _) = random.Random(seed), summary(root := bids(tmp_path))
    path = chance.choice(sorted(x for x in root.rglob("*") if x.is_file()))
    names = [
        path.name.upper(),
        f"old_{path.name}",
        f"{path.name}.bak",
        path.name.replace("-0", "-"),
    ]
    changed = path.with_name(chance.choice(names))
    match seed % 5:
        case 0:
            shutil.copy(path, root / "sub-02/eeg" / f"copy of {path.name}")
        case 1:
            path.unlink()
            path.symlink_to(root / ".git/annex/objects/absent")
        case 2:
            write_text(path, "version https://git-lfs.github.com/spec/v1\n")
        case _:
            path.rename(changed)
    try:
        after, found = summary(root)
    except UserError as error:
        assert path.name in str(error)
        return
    told = named(found) + str(found["problems"])
    assert after == before or any(x.name in told for x in (path, changed))


@pytest.mark.parametrize("spelling", ["sub-1", "1", "01", "SUB-01", "sub_001"])
def test_a_subject_is_found_however_its_row_spells_it(tmp_path, spelling):
    table = bids(tmp_path) / "participants.tsv"
    write_text(table, table.read_text().replace("sub-01", spelling) + "sub-77\ttest\n")
    assert [x.split for x in read_bids(tmp_path).entries] == ["test", "train", "train"]
    assert "sub-77" in named(eegnet.inspect(tmp_path))


def test_rows_and_folders_that_do_not_match(tmp_path):
    root = bids(tmp_path / "high/ds")
    assert summary(tmp_path)[0] == summary(root)[0]
    low, found = summary(root / "sub-01/eeg")
    assert list(low["splits"]) == ["test"] and not named(found)
    (root / "sub-10").rename(root / "sub-11")
    assert "lies in the folder sub-11" in str(eegnet.inspect(root)["problems"])
    write_text(root / "participants.tsv", "participant_id\tsplit\nAnna\ttest\n")
    with pytest.raises(UserError, match="no row matches a subject"):
        eegnet.inspect(root)


def test_an_inherited_channels_file_marks_channels_under_any_of_their_names(tmp_path):
    write_text(bids(tmp_path) / "task-x_channels.tsv", "name\tstatus\nEEG T7-Ref\tbad\nXY\tbad\n")
    write_text(tmp_path / "sub-02/sub-02_channels.tsv", "name\ttype\nO1\tSEEG\n")
    found = eegnet.inspect(tmp_path)
    assert (found["missing_pairs"]["T3-T5"], found["missing_pairs"]["T5-O1"]) == (2, 1)
    assert "no such channel" in named(found)


@pytest.mark.parametrize("above", ["eval", "normal", "chb01", "sourcedata"])
@pytest.mark.parametrize("name", ["001", "chb01_01", "PN00-1", "aaaaaaaa_s001_t000", "night"])
def test_neither_a_name_nor_a_folder_above_the_root_makes_a_layout(tmp_path, above, name):
    root = write_edf(tmp_path / above / f"corpus/{name}.edf", noise(["T5", "O1"], 1)).parent
    for other in ("notes.csv", "notes.lab", "notes.tse"):
        write_text(root / other, "nothing")
    assert detect_layout(root) == "unlabelled"


def test_a_part_of_tuab_keeps_its_label(tmp_path):
    path = write_edf(
        tmp_path / "eval/abnormal/01_tcp_ar/aaaaaaaa_s001_t000.edf", noise(["T5", "O1"], 1)
    )
    assert eegnet.inspect(path.parent)["labels"]["abnormal"]["recordings"] == 1


def test_a_command_offers_only_its_own_flags_and_they_work(trained, tmp_path, capsys, monkeypatch):
    files = [
        write_edf(tmp_path / "a.edf", noise(["Kanal (ä)", "it's #2"], 4)),
        write_edf(tmp_path / "b.edf", noise(["F7", "FP1"], 4), unit="mmHg"),
        write_edf(
            tmp_path / "c.edf",
            noise(["F7", "FP1"], 4) | noise(["T3"], 4, 2),
            {"F7": 250, "FP1": 250, "T3": 2},
        ),
    ]
    monkeypatch.chdir(tmp_path)
    model = f"{trained}/model.ckpt"
    for path in files:
        write_manifest(tmp_path, [f"{path.name},a,,bckg,,"])
        for command in (
            ["detect", model, path.name, "--out=out", "--page-mb=0"],
            ["features", path.name, "--out=a.h5"],
            [
                "evaluate",
                f"checkpoint={model}",
                "data=manifest",
                "data.root=manifest.csv",
                "plots=false",
            ],
        ):
            with pytest.raises(SystemExit):
                main(command)
            message = capsys.readouterr().err.partition("error: ")[2].splitlines()[0]
            assert ("data." in message) == (command[0] == "evaluate")
            main([*command, *shlex.split(re.search(r" ('?data\.|--).*", message)[0])])
        with pytest.raises(UserError, match=r"(rename=\{|unit=')"):
            eegnet.Detector(model)(path)


def test_detections_of_an_earlier_run_go_or_are_named(trained, tmp_path, capsys, refusal):
    a, b = (write_edf(tmp_path / f"{name}.edf", noise(["T5", "O1"], 4)) for name in "ab")
    write_text(tmp_path / "b.csv_bi", "mine")

    def detect(*arguments):
        main(["detect", f"{trained}/model.ckpt", *map(str, arguments), f"--out={tmp_path}"])

    detect(a, "--csv-bi")
    detect(a, b)
    assert not (tmp_path / "a.csv_bi").exists()
    a.write_text("broken")
    detect(b)
    assert (
        "holds earlier detections, which eegnet score would read with these: a"
        in capsys.readouterr().err
    )
    refusal(detect, a)
    left = {"a.edf", "b.edf", "b.csv_bi", "b.html", "b_events.tsv", "b_probabilities.tsv"}
    assert {path.name for path in tmp_path.glob("[!.]*")} == left


def test_a_sets_own_word_for_a_seizure_serves_score_and_detect_too(trained, tmp_path, capsys):
    root, out = bids(tmp_path / "ds", ["01"]), tmp_path / "out"
    write_text(next(root.rglob("*_events.tsv")), "onset\tduration\ttrial_type\n3\t3\tAnfall\n")
    command = ["detect", f"{trained}/model.ckpt", str(root), f"--reference={root}", f"--out={out}"]
    main([*command, "--threshold=1e-9"])
    remedy = shlex.split(re.search("--seizure-text .*", capsys.readouterr().err)[0])
    main([*command, "--threshold=1e-9", *remedy])
    assert '[[3.0, 6.0, "Seizure"]]' in next(out.glob("sub*.html")).read_text()
    hits = [eegnet.score(root, out, seizure_texts=x)["ovlp"]["hits"] for x in ([], ["Anfall"])]
    assert hits == [0, 1]


def test_bids_folders_give_splits_and_its_other_tables_stop_nothing(tmp_path):
    for split, subject in (("train", "01"), ("eval", "02")):
        (bids(tmp_path / split, [subject]) / "participants.tsv").unlink()
    write_text(tmp_path / "train/sub-01/sub-01_scans.tsv", "")
    write_text(tmp_path / "eval/sub-02/sub-02_sessions.tsv", "session_id\tsplit\nses-1\ttrain\n")
    found = eegnet.inspect(tmp_path)
    assert list(found["splits"]) == ["train", "test"] and not found["problems"]
    assert "scans.tsv" in named(found) and '"split"' in named(found)


def test_free_text_is_not_repeated_and_no_seizure_is_not_a_seizure(tmp_path):
    rows = ["Seizure - Mr Secret pressed", "Secret", "sz-free", "GTC"]
    events = "onset\tduration\ttrial_type\n" + "".join(f"1\t2\t{x}\n" for x in rows)
    write_text(next(bids(tmp_path, ["01"]).rglob("*_events.tsv")), events)
    found = eegnet.inspect(tmp_path)
    assert found["labels"]["seiz"]["events"] == 0 and "Secret" not in str(found)
    assert named(found).count("looks like a seizure") == 3


def test_a_gap_counts_for_no_label(tmp_path):
    write_edf(tmp_path / "a.edf", noise(["T3", "T5"], 8), onsets=[*range(4), *range(3600, 3604)])
    labels = eegnet.inspect(write_manifest(tmp_path, ["a.edf,a,,seiz,3601,3603"]))["labels"]
    assert (labels["bckg"]["seconds"], labels["seiz"]["seconds"]) == (6, 2)
