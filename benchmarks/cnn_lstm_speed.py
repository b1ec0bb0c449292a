"""CNN/LSTM on crops of EEG, beside the same network given one window per labelled second.

`per_window` is that network in plain torch layers. `tuned_per_window` is our own module, with all
its tuning, fed single windows: the ratio to it is what sharing work among windows gives alone.
`unet_transformer` trains on the same 22 pairs, as waveforms.
"""

import argparse

import torch
from common import add_device, best_times, report, running_on
from per_window import PerWindow

from eegnet.networks import CnnLstm, UnetTransformer
from eegnet.support.layout import Layout

LAYOUT = Layout(pairs=22, frames_per_s=10, features=26)
WAVEFORMS = Layout(pairs=22, frames_per_s=64, features=1)


def step(network, n_crops, crop_s, training, device):
    """A function that runs one batch of `n_crops` times `crop_s` labelled seconds."""
    layout = WAVEFORMS if isinstance(network, UnetTransformer) else LAYOUT
    frames = (crop_s + 2 * network.context_s) * layout.frames_per_s
    features = torch.randn(n_crops, layout.pairs, frames, layout.features, device=device)
    mask = torch.ones(n_crops, layout.pairs, dtype=torch.bool, device=device)
    labels = torch.randint(2, (n_crops * crop_s,), device=device)
    optimizer = torch.optim.Adam(network.parameters(), 5e-4)

    def run():
        network.train(training)
        with torch.set_grad_enabled(training):
            logits = network(features, mask).flatten(0, 1)
            loss = torch.nn.functional.cross_entropy(logits, labels)
        if training:
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        return loss.item()

    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_device(parser)
    parser.add_argument("--rounds", type=int, default=4)
    args = parser.parse_args()
    network = CnnLstm(LAYOUT, n_classes=2).to(args.device)
    plain = PerWindow(network).to(args.device)
    rows, metrics = [], {}
    # The batches that prediction and the default config use.
    for job, shape in {"inference": (1, 256), "training": (8, 16)}.items():
        contenders = {("eegnet", *shape): network}
        # A crop of one second is one window. Each peer counts with its best batch size.
        for windows in (1, 4, 16):
            contenders["per_window", windows, 1] = plain
            contenders["tuned_per_window", 2 * windows, 1] = network
        if job == "training":
            contenders["unet_transformer", 8, 60] = UnetTransformer(WAVEFORMS, 2).to(args.device)
        steps = {
            key: step(module, *key[1:], job == "training", args.device)
            for key, module in contenders.items()
        }
        best = {}
        times = best_times(steps, args.rounds, args.device)
        for (name, n_crops, crop_s), time in times.items():
            rate = n_crops * crop_s / time
            best[name] = max(rate, best.get(name, 0))
            rows.append((job, name, f"{n_crops} × {crop_s} s", f"{rate:,.0f}"))
        ours = best.pop("eegnet")
        if job == "training":
            metrics["unet_training_vs_cnn_lstm"] = best.pop("unet_transformer") / ours
        metrics |= {f"{job}_vs_{name}": ours / rate for name, rate in best.items()}
    title = f"CNN/LSTM on {running_on(args.device)}"
    report(title, ["Job", "Form", "Batch", "Labelled seconds per second"], rows, metrics)


if __name__ == "__main__":
    main()
