import json

import pytest
from helpers import write_manifest

import eegnet
from eegnet.corpora.examples import open_examples
from eegnet.corpora.labels import label_pairs
from eegnet.corpora.readers import read_corpora
from eegnet.corpora.settings import DataSettings
from eegnet.recordings.event_files import Event, write_szcore

HEADER = "path,patient,label,start_s,stop_s,channel"
PAIRS = ["T3-T5", "T5-O1"]


def examples_of(folder, rows, **settings):
    root = write_manifest(folder, rows, HEADER, seconds=8)
    ((corpus, _),) = read_corpora(DataSettings("manifest", {}, root=root, **settings))
    examples, problems = open_examples(corpus.entries, corpus.label_set, PAIRS)
    assert not (problems or corpus.problems)
    return examples


def spelled(labels):
    return "".join("." if x < 0 else str(x) for x in labels)


@pytest.mark.parametrize(
    ("rows", "settings", "task", "expected"),
    [
        (["seiz,1,5,", "Ignore,3.9,5.1,"], {}, "seizures", "011...00"),
        (["ignore,6,,T3-T5"], {}, "seizures", "000000.."),
        (["abnormal,,,", "ignore,0,2,"], {}, "abnormal", "..111111"),
        (["gped,0,4,T3-T5", "ignore,2,3,"], {}, "events", "22.2...."),
        (["b,,,", "ignore,0,2,"], {"classes": ("a", "b")}, "recordings", "..111111"),
        (
            ["b,0,4,", "ignore,3,6,"],
            {"classes": ("a", "b"), "background": "a"},
            "spans",
            "111...00",
        ),
        (["a,0,4,", "ignore,4,6,"], {"classes": ("a", "ignore")}, "spans", "000011.."),
    ],
)
def test_ignore_wins_over_every_label_of_every_task(tmp_path, rows, settings, task, expected):
    (example,) = examples_of(tmp_path, [f"a.edf,p,{row}" for row in rows], **settings)
    assert (example.label_set.task, spelled(example.labels)) == (task, expected)


def test_ignore_on_one_pair_leaves_the_others(tmp_path):
    rows = ["gped,0,6,T3-T5", "gped,0,3,T5-O1", "artf,6,8,", "ignore,2,7,T5-T3"]
    (example,) = examples_of(tmp_path, [f"a.edf,p,{row}" for row in rows])
    by_pair = label_pairs(example.entry, example.label_set, PAIRS, 8)
    assert list(map(spelled, [example.labels, *by_pair])) == ["222...44", "22.....4", "222...44"]


def test_recordings_that_are_ignored_whole_are_left_out(tmp_path):
    rows = ["a.edf,p,ignore,,,", "b.edf,q,ignore,0,3,", "b.edf,q,ignore,3,8,"]
    with pytest.raises(eegnet.UserError, match="all of its EEG has the label ignore"):
        examples_of(tmp_path, rows)
    assert [x.entry.patient for x in examples_of(tmp_path, [*rows, "c.edf,r,ignore,0,7,"])] == ["r"]


def test_inspect_counts_ignored_time_and_names_the_labels_that_it_hides(tmp_path):
    rows = ["seiz,1,7,", "ignore,3,5,", "seiz,9,10,", "ignore,8,12,"]
    found = eegnet.inspect(write_manifest(tmp_path, [f"a.edf,p,{x}" for x in rows], HEADER))
    totals = {name: (x["events"], x["seconds"]) for name, x in found["labels"].items()}
    assert totals == {"bckg": (2, 2), "seiz": (1, 4), "ignore": (2, 6)}
    assert "seiz at 9 s" in json.dumps(found["account"])


def test_score_takes_ignore_from_the_reference_but_not_from_a_hypothesis(tmp_path, caplog):
    rows = [
        "x/a.edf,p,seiz,1,3,",
        "x/a.edf,p,ignore,6,12,",
        "y/a.edf,p,bckg,,,",
        "b.edf,q,ignore,,,",
    ]
    manifest, found = write_manifest(tmp_path, rows, HEADER), tmp_path / "found"
    events = [Event(2, 3, 1), Event(8, 9, 1)]
    for name in ("x/a", "y/a", "b"):
        (found / name).parent.mkdir(parents=True, exist_ok=True)
        write_szcore(found / f"{name}_events.tsv", events, 12)
    card = eegnet.score(manifest, found)
    assert (list(card["patients"]), card["duration_s"], card["missing_references"]) == (
        ["p"],
        18,
        [],
    )
    assert (card["alarms"]["hits"], card["alarms"]["false_alarms"]) == (1, 2)

    write_szcore(table := tmp_path / "table.tsv", [Event(1, 3, 1), Event(6, 12, 1, "ignore")], 12)
    card = eegnet.score(table, found / "b_events.tsv")
    assert (card["duration_s"], card["ovlp"]["hits"], card["ovlp"]["false_alarms"]) == (6, 1, 0)
    assert eegnet.score(found / "b_events.tsv", table)["ovlp"]["misses"] == 1
    assert "Only the reference can say" in caplog.text
