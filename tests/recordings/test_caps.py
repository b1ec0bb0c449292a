import numpy as np
import pytest
from helpers import noise, write_edf

import eegnet
from eegnet.features.store import FeatureStore
from eegnet.recordings.caps import CAPS, find_cap, with_cap_as_renames
from eegnet.recordings.header import Overrides
from eegnet.recordings.montage import TCP
from eegnet.recordings.recording import open_recording, read_header
from eegnet.support.errors import UserError

mne = pytest.importorskip("mne")


def net(size):
    return [f"E{number}" for number in range(1, size + 1)]


def banks(letters, size=32):
    return [f"{letter}{number}" for letter in letters for number in range(1, size + 1)]


def renames(labels, cap, **rename):
    return with_cap_as_renames(Overrides(rename, cap=cap), labels, "a.edf").rename


def positions_mm(name):
    montage = mne.channels.make_standard_montage(name)
    to_head = mne.channels.compute_native_head_t(montage)
    positions = montage.get_positions()["ch_pos"]
    return {x: 1000 * mne.transforms.apply_trans(to_head, positions[x]) for x in positions}


@pytest.mark.parametrize("size", [16, 32, 64])
def test_small_biosemi_caps_have_mnes_order(size):
    assert list(CAPS[f"biosemi{size}"].sites.values()) == list(positions_mm(f"biosemi{size}"))


@pytest.mark.parametrize("name", ["biosemi128", "biosemi160", "biosemi256"])
def test_large_biosemi_caps_take_the_nearest_contact(name):
    contacts, sites = positions_mm(name), positions_mm("biosemi64")
    assert list(contacts) == CAPS[name].contacts
    for contact, site in CAPS[name].sites.items():
        distances = {x: np.linalg.norm(place - sites[site]) for x, place in contacts.items()}
        assert contact == min(distances, key=distances.get) and distances[contact] < 10


@pytest.mark.parametrize("name", ["32", "65_1.0", "129", "257"])
def test_egis_equivalents_lie_near_their_sites(name):
    cap, contacts = find_cap(f"GSN-HydroCel-{name}"), positions_mm(f"GSN-HydroCel-{name}")
    contacts[cap.contacts[-1]] = contacts.pop("Cz")
    template = next(
        x
        for x in mne.channels.get_builtin_montages()
        if x.startswith(("colin27_1020", "standard_1020"))
    )
    known = positions_mm(template)
    known |= {"M1": known["TP9"], "M2": known["TP10"]}
    ours = np.array([contacts[x] for x in cap.sites])
    theirs = np.array([known[x] for x in cap.sites.values()])
    # The two heads differ in size and tilt, which an affine map takes out.
    ours = np.c_[ours, np.ones(len(ours))]
    fitted = ours @ np.linalg.lstsq(ours, theirs, rcond=None)[0]
    distances = np.linalg.norm(fitted[:, None] - theirs, axis=2)
    assert list(distances.argmin(1)) == list(range(len(ours)))
    # EGI's Fz lies some 25 mm in front of the template's, on every net.
    assert all(
        x < (30 if site == "Fz" else 20)
        for site, x in zip(cap.sites.values(), distances.diagonal(), strict=True)
    )
    by_site = {site: contacts[contact] for contact, site in cap.sites.items()}
    for site, place in by_site.items():
        opposite = site if site[-1] == "z" else site[:-1] + "21436587"[int(site[-1]) - 1]
        np.testing.assert_allclose(place * [-1, 1, 1], by_site[opposite], atol=1)


def test_a_net_gives_the_samples_of_its_sites(tmp_path):
    signals = noise([*net(128), "VREF"], 2)
    path = write_edf(tmp_path / "a.edf", signals)
    recording = open_recording(path, TCP, Overrides(cap="GSN-HydroCel-129"))
    assert recording.pairs == TCP
    assert recording.derivations["FP1-F7"] == {21: 1, 32: -1}
    assert recording.derivations["C3-CZ"] == {35: 1, 128: -1}


def test_contacts_that_look_like_sites_are_not_taken_for_them(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise([*banks("ABCD"), "EXG1"], 2))
    header = read_header(path, Overrides(cap="biosemi128"))
    sites = {x.label: x.ends[0] for x in header.channels if x.ends}
    assert len(sites) == 21 and (sites["A1"], sites["C4"], sites["D19"]) == ("CZ", "F4", "C3")
    found = eegnet.inspect(path, cap="biosemi128")
    assert found["missing_pairs"] == ["A1-T3", "T4-A2"]
    assert not any(x["matters"] for x in found["account"]["passed_over"])
    # With only these contacts left, nothing else shows that C3 and A2 are numbers.
    few = [*CAPS["biosemi128"].sites, "C3", "A2"]
    assert renames(few, "biosemi128")["C3"] == "contact C3"


@pytest.mark.parametrize(
    ("spelling", "site"),
    [
        ("EEG {:03}", "Fp1"),
        ("EEG E{}", "Fp1"),
        ("e{}", "Fp1"),
        ("E{}-Cz", "Fp1-CZ"),
        ("E{}-E129", "Fp1-Cz"),
        ("E{}-Ref", "Fp1-REF"),
    ],
)
def test_spellings_of_a_contact(spelling, site):
    labels = [spelling.format(number) for number in range(1, 129)]
    assert renames(labels, "hydrocel128")[labels[21]] == site


def test_the_users_renames_win():
    found = renames(net(128), "GSN-HydroCel-128", E21="fp1", e33="unused")
    assert (found["E21"], found["e33"], found["E9"]) == ("fp1", "unused", "Fp2")
    assert "E22" not in found and "E33" not in found


@pytest.mark.parametrize(
    ("labels", "cap", "reason"),
    [
        (net(128), "GSN-HydroCel-64", 'no contact "E66".*GSN-HydroCel-128'),
        ([*net(128), "VREF"], "GSN-HydroCel-257", "none of the contacts E130"),
        (net(128), "biosemi160", 'no contact "E33"'),
        (banks("AB"), "biosemi128", "none of the contacts C1.*biosemi64"),
        (banks("ABCDEFGH", 16), "biosemi256", "lacks the contacts"),
        (banks("ABCDE"), "GSN-HydroCel-32", "numbered in banks.*biosemi160"),
        (["Fp1", "C3", "C4", "A1", "A2"], "biosemi128", "lacks the contacts"),
        (["Fp1", "F7"], "GSN-HydroCel-32", "no channel is numbered"),
        (net(128), "biosemi-129", "unknown. Did you mean biosemi128"),
    ],
)
def test_channels_of_another_cap_are_refused(labels, cap, reason):
    with pytest.raises(UserError, match=reason):
        renames(labels, cap)


def test_a_file_that_has_its_caps_site_names_is_left_as_it_is():
    assert renames(list(CAPS["biosemi64"].sites.values()), "biosemi64") == {}


def test_the_feature_store_tells_a_cap_from_other_names(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(net(32), 2))
    places = {
        FeatureStore(tmp_path, {}).path_of(open_recording(path, ["FP1-F7"], overrides))
        for overrides in (Overrides(cap="GSN-HydroCel-32"), Overrides({"E1": "Fp1", "E2": "F7"}))
    }
    assert len(places) == 2


def test_a_raw_of_a_net_is_detected_around_its_gap():
    samples = np.array(list(noise(net(32), 12).values())) * 1e-6
    raw = mne.io.RawArray(samples, mne.create_info(net(32), 250, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([2], [3], ["BAD_ACQ_SKIP"]))
    result = eegnet.Detector("pretrained")(raw, cap="GSN-HydroCel-32")
    assert np.flatnonzero(np.isnan(result.probabilities[:, 0])).tolist() == [2, 3, 4]
