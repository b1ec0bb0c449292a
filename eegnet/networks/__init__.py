"""Networks, as plain torch modules. Configs and checkpoints name them as `eegnet.networks.NAME`.

Each is built with the `layout` of its input and `n_classes`, and states `context_s`. Called with
features (batch, pair, frame, feature) and a mask (batch, pair), it returns logits (batch, second,
class) for all but the first and last `context_s` seconds.

Start with `mlp.py`, the smallest. The modules that are not exported here, such as `trees.py` and
`autoencoders.py`, hold parts of the stages in `eegnet.systems`.
"""

from eegnet.networks.braindecode import Braindecode
from eegnet.networks.cnn_lstm import CnnLstm
from eegnet.networks.cnn_mlp import CnnMlp
from eegnet.networks.lstm import Lstm
from eegnet.networks.mlp import Mlp
from eegnet.networks.unet_transformer import UnetTransformer

__all__ = ["Braindecode", "CnnLstm", "CnnMlp", "Lstm", "Mlp", "UnetTransformer"]
