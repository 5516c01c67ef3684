"""Train a small LSTM to predict the next slot's CSI, and export it to fly.

    python examples/lstm_predictor.py
    flare run --slots 600 --handover joint --set model_file=lstm.onnx

It needs the `train` extra. docs/prediction.md gives the inputs and outputs that any other network needs.
"""

import warnings

import torch
from torch import nn

from ground.training import training_windows

STEPS, BATCH_ROWS = 3000, 256


class Lstm(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(input_size=2, hidden_size=16, batch_first=True)
        self.last = nn.Linear(16, 2)

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        """From the last slots [batch, 8, 2], oldest first, to the next one [batch, 2]."""
        return window[:, -1] + self.last(self.lstm(window)[0][:, -1])


torch.manual_seed(0)
torch.set_num_threads(1)
# Pass a scenario file or an array of your own channels as the first argument.
windows, targets = map(torch.from_numpy, training_windows(taps=8))
targets, split = targets[:, 0], int(0.8 * len(windows))

network = Lstm()
optimiser = torch.optim.Adam(network.parameters())
schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, max_lr=0.03, total_steps=STEPS)
for _ in range(STEPS):
    rows = torch.randint(split, (BATCH_ROWS,))
    optimiser.zero_grad()
    nn.functional.mse_loss(network(windows[rows]), targets[rows]).backward()
    optimiser.step()
    schedule.step()

network.eval()
with torch.no_grad():
    for name, guess in (("repeat last", windows[split:, -1]), ("LSTM", network(windows[split:]))):
        print(f"{name}: error {(guess - targets[split:]).square().sum(dim=1).mean():.1e}")

# A dynamic batch lets the satellite predict all of its terminals in one call. PyTorch warns of that with an
# LSTM, but it is sound when the example has one row, as here.
warnings.filterwarnings("ignore", "Exporting a model to ONNX with a batch_size")
torch.onnx.export(
    network,
    (windows[:1],),
    "lstm.onnx",
    input_names=["window"],
    dynamic_axes={"window": {0: "batch"}},
    dynamo=False,
)
print("wrote lstm.onnx")
