import contextlib
import json

import pytest
from helpers import (
    ROOT,
    metrics_of,
    python,
)
from hypothesis import given
from hypothesis import strategies as st

from eegnet.commands.cli import main
from eegnet.recordings.event_files import Event, read_events, write_csv_bi, write_szcore
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError
from eegnet.support.files import write_text

CSV = "# duration = 300.00 secs\nchannel,start_time,stop_time,label,confidence\n"
FORMATS = {
    ".csv_bi": CSV + "TERM,41.25,97.5,seiz,1\n",
    ".tse": "version = tse_v1.0.0\n\n0 41.25 bckg 1\n41.25 97.5 fnsz 1\n97.5 300 bckg 1\n",
    "_events.tsv": "onset\tduration\teventType\trecordingDuration\n41.25\t56.25\tsz_foc\t300\n",
}


def scored(capsys, *arguments):
    main(["score", *map(str, arguments), "--json"])
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("reference", FORMATS)
@pytest.mark.parametrize("hypothesis", FORMATS)
def test_formats_mix(tmp_path, capsys, reference, hypothesis):
    write_text(tmp_path / f"ref/deep/a{reference}", FORMATS[reference])
    write_text(tmp_path / f"hyp/a{hypothesis}", FORMATS[hypothesis])
    result = scored(capsys, tmp_path / "ref", tmp_path / "hyp")
    assert (result["duration_s"], result["taes"]["hits"], result["epoch"]["hits"]) == (300, 1, 225)


def test_unmatched_files_are_reported_and_quiet_recordings_count(tmp_path, capsys):
    files = {
        "ref/sub-1_a": "TERM,1,9,seiz,1",
        "ref/sub-1_b": "",
        "hyp/sub-1_b": "TERM,1,9,seiz,1",
        "hyp/c": "",
    }
    for name, row in files.items():
        write_text(tmp_path / f"{name}.csv_bi", CSV + row)
    result = scored(capsys, tmp_path / "ref", tmp_path / "hyp")
    assert (result["missing_hypotheses"], result["missing_references"]) == (["sub-1_a"], ["c"])
    assert (result["ovlp"]["misses"], result["ovlp"]["false_alarms_per_24h"]) == (1, 144)
    assert list(result["patients"]) == ["sub-1"]
    assert result["recordings"]["sub-1_b"]["ovlp"]["sensitivity"] is None


def test_it_prints_a_table_without_importing_torch(tmp_path):
    write_text(tmp_path / "[red]a.tse", FORMATS[".tse"])
    script = (
        "import sys; from eegnet.commands.cli import main; main(); print('torch' in sys.modules)"
    )
    path = tmp_path / "[red]a.tse"
    out = python("-c", script, "score", path, path, "--by", "recording", cwd=ROOT).stdout
    assert "SzCORE event" in out and "[red]a" in out and out.endswith("False\n")


def test_a_length_that_nobody_gives_is_asked_for(tmp_path, refusal):
    write_text(tmp_path / "a.tsv", "onset\tduration\teventType\n5\t5\tsz\n")
    assert "length" in refusal(main, ["score", *[str(tmp_path / "a.tsv")] * 2])


@pytest.mark.parametrize(("write", "name"), [(write_szcore, "a.tsv"), (write_csv_bi, "a.csv_bi")])
def test_what_is_written_reads_back(tmp_path, write, name):
    for detections, span in [
        ([Event(3, 8, 0.9)], Span(3, 8, "seiz")),
        ([], Span(0, 9.625, "bckg")),
    ]:
        write(tmp_path / name, detections, 9.625)
        file = read_events(tmp_path / name)
        assert (file.spans, file.duration_s) == ((span,), 9.625)


@given(
    st.sampled_from(list(FORMATS)),
    st.integers(0, 90),
    st.integers(0, 5),
    st.text('-9e.,\t\n "#', max_size=4),
)
def test_altered_files_give_spans_or_a_message(tmp_path_factory, suffix, place, cut, insert):
    path, text = tmp_path_factory.getbasetemp() / f"fuzzed{suffix}", FORMATS[suffix]
    path.write_text(text[:place] + insert + text[place + cut :])
    with contextlib.suppress(UserError):
        assert all(0 <= span.start_s <= span.stop_s for span in read_events(path).spans)


def test_a_runs_metrics_are_what_score_gives_for_its_events(trained, tmp_path, capsys):
    (reference,) = json.loads((trained / "scores.json").read_text())["references"]
    write_szcore(tmp_path / "r.tsv", [Event(*x, 1) for x in reference["seizures"]], 40)
    for name in ("sim002_events.tsv", "sim002.csv_bi"):
        result = scored(capsys, tmp_path / "r.tsv", trained / "predictions" / name)
        for scorer in ("ovlp", "taes", "epoch", "szcore_event", "szcore_sample"):
            expected = {key: metrics_of(trained)[f"test/{scorer}/{key}"] for key in result[scorer]}
            assert result[scorer] == pytest.approx(expected)


def test_a_seizure_from_the_start_does_not_set_the_length(tmp_path, capsys):
    write_text(tmp_path / "r.tsv", "onset\tduration\teventType\tstartTime\n0\t40\tsz\t8:00\n")
    write_text(tmp_path / "h.csv_bi", CSV + "TERM,-0.5,9,seiz,1\nTERM,200,209,seiz,1")
    result = scored(capsys, tmp_path / "r.tsv", tmp_path / "h.csv_bi")
    assert (result["duration_s"], result["ovlp"]["hits"], result["ovlp"]["false_alarms"]) == (
        300,
        1,
        1,
    )


def test_a_short_hypothesis_cannot_cut_the_reference(tmp_path, refusal):
    write_text(tmp_path / "r.tse", "100 140 seiz 1")
    write_text(tmp_path / "h.tse", "0 20 bckg 1")
    assert "length" in refusal(main, ["score", str(tmp_path / "r.tse"), str(tmp_path / "h.tse")])


def test_two_files_for_one_recording_are_refused(tmp_path, refusal):
    for name in ("a_events.tsv", "a_eeg_events.tsv"):
        write_text(tmp_path / name, FORMATS["_events.tsv"])
    assert "name one recording" in refusal(main, ["score", str(tmp_path), str(tmp_path)])


@pytest.mark.parametrize(("stop_s", "warns"), [(300, True), (120, False)])
def test_flagging_most_of_the_background_is_pointed_out(tmp_path, capsys, stop_s, warns):
    write_text(tmp_path / "ref.csv_bi", CSV + "TERM,50,100,seiz,1\n")
    write_text(tmp_path / "hyp.csv_bi", CSV + f"TERM,25,{stop_s},seiz,1\n")
    main(["score", str(tmp_path / "ref.csv_bi"), str(tmp_path / "hyp.csv_bi"), "--json"])
    out, err = capsys.readouterr()
    assert json.loads(out)["ovlp"]["f1"] == 1
    assert ("cover 90% of the background" in err) if warns else "background" not in err
