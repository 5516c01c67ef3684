"""The paper's CNN, and the network that flies."""

import torch
from torch import nn


class PaperCnn(nn.Sequential):
    """The paper's Figure 3: one slot's gains [batch, users, 2], scaled to within +-1, to the next slot's."""

    def __init__(self, users: int) -> None:
        super().__init__(
            nn.Unflatten(1, (1, users)),
            nn.Conv2d(1, 16, 3, padding=1),
            nn.ReLU(),
            nn.MaxPool2d(2),
            nn.BatchNorm2d(16),
            nn.Dropout(0.4),
            nn.Conv2d(16, 8, 3, padding=1),
            nn.ReLU(),
            nn.Conv2d(8, 4, 3, padding=1),
            nn.ReLU(),
            nn.Flatten(),
            nn.Linear(4 * (users // 2), 2 * users),
            nn.Tanh(),
            nn.Unflatten(1, (users, 2)),
        )


class FlownPaperCnn(nn.Module):
    """The paper's CNN as a sequence model. It has a row for each user, and a window of one slot."""

    def __init__(self, cnn: PaperCnn, scale: float) -> None:
        super().__init__()
        self.cnn, self.scale = cnn, scale

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        """scale * cnn(window / scale), from [users, 1, 2] to [users, 2]."""
        return self.scale * self.cnn(window.transpose(0, 1) / self.scale)[0]


class CorrectedLinear(nn.Module):
    """A linear predictor plus a learned correction, for each antenna of each terminal on its own.

    The features are the window [entries, 2 taps] beside the hidden layers' output. The last layer has
    weights [features, 2] for each head: its first rows are the linear taps, and the rest the correction.
    """

    def __init__(self, taps: int, heads: int, width: int = 16) -> None:
        super().__init__()
        self.hidden = nn.ModuleList([nn.Linear(2 * taps, width), nn.Linear(width, width)])
        self.last_layer = nn.Parameter(torch.zeros(heads, 2 * taps + width, 2))

    def features(self, window: torch.Tensor) -> torch.Tensor:
        """[entries, 2 taps + width]: the window x beside relu(W2 relu(W1 x + b1) + b2)."""
        values = window
        for layer in self.hidden:
            values = torch.relu(layer(values))
        return torch.cat([window, values], dim=1)

    def forward(self, window: torch.Tensor, heads: torch.Tensor) -> torch.Tensor:
        """features(window) @ last_layer[head] for each of `heads` [n], as [n, entries, 2]."""
        return torch.einsum("ef,hfc->hec", self.features(window), self.last_layer[heads])
