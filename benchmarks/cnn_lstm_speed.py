"""CNN/LSTM on stretches of EEG, beside the same network given one window per labelled second."""

import argparse

import torch
from common import best_times, report

from eegnet.layout import Layout
from eegnet.networks import CnnLstm

LAYOUT = Layout(pairs=22, frames_per_s=10, features=26)


def step(network, stretches, stretch_s, training, device):
    """A function that runs one batch of `stretches` times `stretch_s` labelled seconds."""
    frames = (stretch_s + 2 * network.context_s) * LAYOUT.frames_per_s
    features = torch.randn(stretches, LAYOUT.pairs, frames, LAYOUT.features, device=device)
    mask = torch.ones(stretches, LAYOUT.pairs, dtype=torch.bool, device=device)
    labels = torch.randint(2, (stretches * stretch_s,), device=device)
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
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--rounds", type=int, default=4)
    args = parser.parse_args()
    network = CnnLstm(LAYOUT, n_classes=2).to(args.device)
    ours = {"inference": (1, 256), "training": (4, 64)}
    rows, figures = [], {}
    for job, shape in ours.items():
        # A stretch of one second is one window. The peer gets the best of several batch sizes.
        shapes = [shape, (8, 1), (32, 1), (64, 1)]
        steps = {each: step(network, *each, job == "training", args.device) for each in shapes}
        rates = {(n, s): n * s / time for (n, s), time in best_times(steps, args.rounds).items()}
        rows += [(job, f"{n} × {s} s", f"{rate:,.0f}") for (n, s), rate in rates.items()]
        figures[f"{job}_vs_per_window"] = rates.pop(shape) / max(rates.values())
    title = f"CNN/LSTM on {args.device}, {torch.get_num_threads()} threads"
    report(title, ["Job", "Batch", "Labelled seconds per second"], rows, figures)


if __name__ == "__main__":
    main()
