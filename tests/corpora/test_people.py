import pytest
from helpers import noise, write_edf

from eegnet.corpora.people import infer_people, read_listing
from eegnet.support.errors import UserError


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"a": "X X X X", "b": "X F 01-JAN-1990 X", "c": "Anonymous", "d": ""}, [0, 0, 0, 0]),
        ({"a": "7 M X Ann", "b": "8 M X Bo", "c": "7 X X ANN", "d": "X"}, [0, 1, 0, 2]),
        ({"in/p/1/a": "X", "in/p/2/a": "X", "in/q/a": "X"}, [0, 0, 1]),
        ({"p/a": "code_1", "p/b": "code_2", "q/a": "code_3"}, [0, 0, 1]),
        ({"monday/a": "Ann", "tuesday/a": "Ann", "friday/a": "Bo"}, [0, 0, 1]),
        ({"sub-1_run-1": "Same", "x/sub-1": "Same", "sub-2_run-1": "Same"}, [0, 0, 1]),
        (
            {"chb01_01": "X", "chb21_01": "X", "PN00-1": "X", "aaaaaaab_s001_t000": "X"},
            [0, 0, 1, 2],
        ),
    ],
)
def test_recordings_are_grouped_by_person(fields, expected, tmp_path):
    paths = [tmp_path / f"{name}.edf" for name in fields]
    for path, field in zip(paths, fields.values(), strict=True):
        write_edf(path, noise(["T3"], 1), patient=field)
    assert [person.number for person in infer_people(paths, {})] == expected


def test_a_listing_needs_no_labels_but_one_patient_for_each_file(tmp_path):
    manifest = tmp_path / "m.csv"
    manifest.write_text("path,patient\nin\\a.edf,P1\nb.edf,p1\n")
    entries = read_listing(manifest).entries
    assert [(x.path, x.patient) for x in entries] == [
        (tmp_path / "in/a.edf", "p1"),
        (tmp_path / "b.edf", "p1"),
    ]
    manifest.write_text("path,patient\na.edf,p1\na.edf,p2\n")
    with pytest.raises(UserError, match="Give a file one patient"):
        read_listing(manifest)


def test_a_listed_name_may_begin_with_a_tilde(tmp_path):
    (tmp_path / "m.csv").write_text("path,patient\n~copy of a.edf,P1\n")
    assert read_listing(tmp_path / "m.csv").entries[0].path == tmp_path / "~copy of a.edf"
