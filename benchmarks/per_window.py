"""CNN/LSTM as the paper lays it out, in plain torch: one 21 s window in, one second's logits out.

It is the peer in `cnn_lstm_speed.py`, and the reference in the tests.
"""

import copy

from torch import nn


class PerWindow(nn.Module):
    """Takes a copy of the weights of one of our `CnnLstm`s."""

    def __init__(self, network):
        super().__init__()
        self.context_s = network.context_s
        self.image_layers = nn.Sequential()
        for ours in network.image_layers[::3]:
            conv = nn.Conv2d(ours.in_channels, ours.out_channels, 3, padding=1)
            conv.load_state_dict(ours.state_dict())
            self.image_layers.extend([conv, network.activation, nn.MaxPool2d(2)])
        self.time_layers = nn.Sequential(
            copy.deepcopy(network.time_layer), network.activation, nn.MaxPool1d(network.time_pool)
        )
        left, right = network.from_left, network.from_right
        last = nn.LSTM(left.input_size, left.hidden_size, bidirectional=True)
        backward = {f"{name}_reverse": value for name, value in right.state_dict().items()}
        last.load_state_dict({**left.state_dict(), **backward})
        self.lstms = nn.ModuleList([*copy.deepcopy(network.lstms), last])
        self.output = copy.deepcopy(network.output)

    def forward(self, windows, mask):
        batch, pairs, frames, features = windows.shape
        images = windows.transpose(1, 2).reshape(batch * frames, 1, pairs, features)
        encoded = self.image_layers(images).reshape(batch, frames, -1)
        sequence = self.time_layers(encoded.mT).permute(2, 0, 1)
        for lstm in self.lstms:
            sequence, _ = lstm(sequence)
        # The two middle steps: each direction has then read its own half of the window.
        summary = sequence[len(sequence) // 2].clone()
        half = summary.shape[-1] // 2
        summary[:, :half] = sequence[(len(sequence) - 1) // 2, :, :half]
        return self.output(summary)[:, None]
