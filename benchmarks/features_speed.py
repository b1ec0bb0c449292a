"""One hour of 500 Hz EDF to features, beside MNE followed by torchaudio's LFCC."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import mne
import torch
import torchaudio
from common import add_device, best_times, report, running_on, simulated_file

from eegnet.features.extraction import extract
from eegnet.features.lfcc import Lfcc
from eegnet.recordings.montage import TCP
from eegnet.recordings.recording import open_recording

RATE_HZ = 500
DURATION_S = 3600


def ours(path, device):
    return torch.cat(list(extract(open_recording(path), Lfcc(), device)), dim=1)


def peer(path, jobs, device):
    """Gives the 8 cepstra alone: none of the energies and derivatives that `ours` also computes."""
    raw = mne.io.read_raw_edf(path, preload=True)
    anodes, cathodes = zip(*(pair.split("-") for pair in TCP), strict=True)
    raw = mne.set_bipolar_reference(raw, list(anodes), list(cathodes), copy=False).pick(list(TCP))
    raw.resample(250, method="polyphase", n_jobs=jobs)
    frames = {"n_fft": 64, "win_length": 50, "hop_length": 25}
    lfcc = torchaudio.transforms.LFCC(250, 16, 0, 80, n_lfcc=8, log_lf=True, speckwargs=frames)
    return lfcc.to(device)(torch.from_numpy(raw.get_data(units="uV")).float().to(device))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    add_device(parser, stays="Reading, and MNE's resampling, run")
    args = parser.parse_args()
    mne.set_log_level("ERROR")
    threads = torch.get_num_threads()
    with tempfile.TemporaryDirectory() as folder:
        path = simulated_file(Path(folder, "hour.edf"), DURATION_S, RATE_HZ)
        assert ours(path, args.device).shape == (22, 10 * DURATION_S, 26)
        contenders = {"eegnet": partial(ours, path, args.device)}
        for jobs in {1, threads}:
            contenders[f"MNE (n_jobs={jobs}) + torchaudio"] = partial(peer, path, jobs, args.device)
        times = best_times(contenders, args.rounds, args.device)
    rows = [(name, f"{time:.2f}", f"{DURATION_S / time:,.0f}") for name, time in times.items()]
    our_time = times.pop("eegnet")
    figures = {"vs_mne_torchaudio": min(times.values()) / our_time}
    report(f"Features, {running_on(args.device)}", ["", "Seconds", "× real time"], rows, figures)


if __name__ == "__main__":
    main()
