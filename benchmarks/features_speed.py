"""One hour of 500 Hz EDF to features, beside MNE followed by torchaudio's LFCC."""

import argparse
import tempfile
from pathlib import Path

import mne
import torch
import torchaudio
from common import best_times, report, simulated_file

from eegnet.features.extraction import extract
from eegnet.features.lfcc import Lfcc
from eegnet.recordings.montage import TCP
from eegnet.recordings.recording import open_recording

RATE_HZ = 500
DURATION_S = 3600


def ours(path):
    return torch.cat(list(extract(open_recording(path), Lfcc())), dim=1)


def peer(path, jobs):
    """Gives the 8 cepstra alone: none of the energies and derivatives that `ours` also computes."""
    raw = mne.io.read_raw_edf(path, preload=True)
    anodes, cathodes = zip(*(pair.split("-") for pair in TCP), strict=True)
    raw = mne.set_bipolar_reference(raw, list(anodes), list(cathodes), copy=False).pick(list(TCP))
    raw.resample(250, method="polyphase", n_jobs=jobs)
    frames = {"n_fft": 64, "win_length": 50, "hop_length": 25}
    lfcc = torchaudio.transforms.LFCC(250, 16, 0, 80, n_lfcc=8, log_lf=True, speckwargs=frames)
    return lfcc(torch.from_numpy(raw.get_data(units="uV")).float())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    mne.set_log_level("ERROR")
    threads = torch.get_num_threads()
    with tempfile.TemporaryDirectory() as folder:
        path = simulated_file(Path(folder, "hour.edf"), DURATION_S, RATE_HZ)
        assert ours(path).shape == (22, 10 * DURATION_S, 26)
        contenders = {"eegnet": lambda: ours(path)}
        for jobs in {1, threads}:
            contenders[f"MNE (n_jobs={jobs}) + torchaudio"] = lambda jobs=jobs: peer(path, jobs)
        times = best_times(contenders, args.rounds)
    rows = [(name, f"{time:.2f}", f"{DURATION_S / time:,.0f}") for name, time in times.items()]
    our_time = times.pop("eegnet")
    figures = {"vs_mne_torchaudio": min(times.values()) / our_time}
    report(f"Features, {threads} threads", ["", "Seconds", "× real time"], rows, figures)


if __name__ == "__main__":
    main()
