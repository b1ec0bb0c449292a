"""The HMM engine at the papers' size, beside pomegranate, hmmlearn and its own matrix product.

An epoch is one pair's second: 10 frames of 26 features. Scoring is the forward pass, which all
three libraries offer, under both classes. Ours is timed with `compiled=True`, and also without.
"""

import argparse

import numpy as np
import torch
from common import add_device, best_times, report, running_on
from hmm_peers import as_hmmlearn, as_pomegranate, random_model

CLASSES, STATES, MIXTURES, FEATURES, FRAMES = 2, 3, 8, 26, 10
HOUR = 22 * 3600


def check_agreement(hmm, frames):
    ours = hmm(frames).cpu()
    for label in range(CLASSES):
        peer = as_hmmlearn(hmm, label)
        expected = [peer.score(each) for each in frames.cpu().double().numpy()]
        np.testing.assert_allclose(ours[:, label], expected, rtol=1e-5)
        theirs = as_pomegranate(hmm, label).log_probability(frames).cpu()
        np.testing.assert_allclose(ours[:, label], theirs, rtol=1e-5)
    updated = random_model(FEATURES, CLASSES, STATES, MIXTURES).to(frames.device)
    updated.update(updated.statistics(frames, torch.tensor(label, device=frames.device)))
    peer.fit(frames.flatten(0, 1).cpu().double().numpy(), [FRAMES] * len(frames))
    np.testing.assert_allclose(updated.mean[label].cpu(), peer.means_, atol=1e-3)


def contenders(hmm, frames):
    """{(what, variant): (epochs, function)}. Each peer counts with its best variant."""
    labels = torch.arange(len(frames), device=frames.device) % CLASSES
    learner = random_model(FEATURES, CLASSES, STATES, MIXTURES).to(frames.device)
    eager = random_model(FEATURES, CLASSES, STATES, MIXTURES).to(frames.device)
    pomegranates = [as_pomegranate(hmm, label) for label in range(CLASSES)]
    hmmlearns = [as_hmmlearn(hmm, label) for label in range(CLASSES)]
    few = frames[:300].cpu().double().numpy()
    stacked, lengths = few.reshape(-1, FEATURES), [FRAMES] * len(few)
    cases = {
        ("eegnet scoring", ""): (HOUR, lambda: hmm(frames)),
        ("eegnet scoring, uncompiled", ""): (HOUR, lambda: eager(frames)),
        ("eegnet Viterbi scoring", ""): (HOUR, lambda: hmm.viterbi_score(frames)),
        ("eegnet training", ""): (HOUR, lambda: learner.update(learner.statistics(frames, labels))),
        ("hmmlearn scoring", ""): (len(few), lambda: [p.score(x) for p in hmmlearns for x in few]),
        ("hmmlearn training", ""): (len(few), lambda: as_hmmlearn(hmm, 0).fit(stacked, lengths)),
    }
    for size in (500, 2000, 8000):
        cases["pomegranate scoring", f"batches of {size}"] = (
            8000,
            lambda size=size: [
                peer.log_probability(x) for x in frames[:8000].split(size) for peer in pomegranates
            ],
        )
    # The limit is given its input ready-made and its output allocated, in its best shape.
    flat = frames.flatten(0, 1)
    expanded = torch.cat([flat.square(), flat, torch.ones_like(flat[:, :1])], dim=1)
    weights = torch.randn(CLASSES * STATES * MIXTURES, expanded.shape[1], device=frames.device)
    for size in (2200, 8800, 79_200):
        blocks, out = expanded.split(size), weights.new_empty(size * len(weights))
        cases["emission product", f"{size} frames, by frame"] = (
            HOUR,
            lambda b=blocks, out=out: [torch.mm(x, weights.T, out=out.view(len(x), -1)) for x in b],
        )
        cases["emission product", f"{size} frames, by Gaussian"] = (
            HOUR,
            lambda b=blocks, out=out: [torch.mm(weights, x.T, out=out.view(-1, len(x))) for x in b],
        )
    return cases


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_device(parser, stays="hmmlearn runs")
    parser.add_argument("--rounds", type=int, default=10)
    args = parser.parse_args()
    torch.set_grad_enabled(False)
    hmm = random_model(FEATURES, CLASSES, STATES, MIXTURES).to(args.device)
    frames = torch.randn(HOUR, FRAMES, FEATURES, device=args.device)
    check_agreement(hmm, frames[:200])
    hmm.compiled = True
    check_agreement(hmm, frames[:200])

    cases = contenders(hmm, frames)
    times = best_times({key: run for key, (_, run) in cases.items()}, args.rounds, args.device)
    best = {}
    for (what, variant), time in times.items():
        best[what] = max(best.get(what, (0, "")), (cases[what, variant][0] / time, variant))
    rate = {what: epochs_per_s for what, (epochs_per_s, _) in best.items()}
    metrics = {
        "scoring_vs_pomegranate": rate["eegnet scoring"] / rate["pomegranate scoring"],
        "scoring_vs_hmmlearn": rate["eegnet scoring"] / rate["hmmlearn scoring"],
        "training_vs_hmmlearn": rate["eegnet training"] / rate["hmmlearn training"],
        "share_of_gemm_limit": rate["eegnet scoring"] / rate["emission product"],
        "uncompiled_share": rate["eegnet scoring, uncompiled"] / rate["emission product"],
    }
    rows = [(what, variant, f"{speed:,.0f}") for what, (speed, variant) in best.items()]
    title = f"GMM-HMM on {running_on(args.device)}"
    report(title, ["", "Best variant", "Epochs per second"], rows, metrics)


if __name__ == "__main__":
    main()
