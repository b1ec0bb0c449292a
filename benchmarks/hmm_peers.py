"""Our HMMs, copied into the libraries that the benchmark and the tests compare them with."""

import torch

from eegnet.hmm import GmmHmm


def random_model(features, classes, states, mixtures, topology="left_to_right", seed=0):
    torch.manual_seed(seed)
    hmm = GmmHmm(features, classes, states, mixtures, topology)
    for probability in (hmm.start, hmm.transition, hmm.weight):
        probability *= 0.5 + torch.rand_like(probability)
        probability /= probability.sum(-1, keepdim=True)
    hmm.mean.normal_(0, 0.5)
    hmm.variance.uniform_(0.5, 1.5)
    return hmm


def as_hmmlearn(hmm, label):
    """One class's model, set up so that `fit` does one Baum-Welch iteration."""
    from hmmlearn.hmm import GMMHMM

    class Given(GMMHMM):
        def _init(self, X, lengths=None):
            """Skips the k-means that `fit` runs even when every parameter is given."""
            self._check_and_set_n_features(X)
            self._init_covar_priors()
            self._fix_priors_shape()

    _, states, mixtures, features = hmm.mean.shape
    peer = Given(states, mixtures, covariance_type="diag", n_iter=1, init_params="")
    peer.n_features = features
    peer.startprob_, peer.transmat_, peer.weights_, peer.means_, peer.covars_ = (
        values[label].cpu().double().numpy().copy() for values in hmm.buffers()
    )
    for probability in (peer.startprob_, peer.transmat_, peer.weights_):
        probability /= probability.sum(-1, keepdims=True)
    return peer


def as_pomegranate(hmm, label):
    from pomegranate.distributions import Normal
    from pomegranate.gmm import GeneralMixtureModel
    from pomegranate.hmm import DenseHMM

    start, transition, weight, mean, variance = (values[label].cpu() for values in hmm.buffers())
    states = [
        GeneralMixtureModel(
            [Normal(m, v, "diag", check_data=False) for m, v in zip(*moments, strict=True)],
            priors=priors,
            check_data=False,
        )
        for priors, *moments in zip(weight, mean, variance, strict=True)
    ]
    peer = DenseHMM(states, transition, start, torch.ones_like(start), check_data=False)
    return peer.to(hmm.mean.device)
