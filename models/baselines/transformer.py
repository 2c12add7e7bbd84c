"""A small transformer on spectra: 12 s windows, a token per second, four layers."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from szcorpus import UsageError
from szcorpus.loaders import Loader, Sampler, Stream, Windows

LENGTH_S = 12
BINS = 40
"""The number of 1 Hz bins, from 1 Hz up. They end below the mains in every country."""
_LABELS_AT_ONCE = 1 << 16
_BUFFER_MB = 8
_WINDOWS_AT_ONCE = 8
"""The spectra of a whole batch would need three more copies of its signals."""


def _spectra(x: torch.Tensor) -> torch.Tensor:
    size = x.shape[2] // LENGTH_S
    seconds = x[..., : size * LENGTH_S].reshape(*x.shape[:2], LENGTH_S, size)
    centred = seconds - seconds.mean(3, keepdim=True)
    tapered = centred * torch.hann_window(size, device=x.device)
    bins: torch.Tensor = torch.fft.rfft(tapered, n=max(size, 2 * BINS))[..., 1 : BINS + 1]
    return bins.abs() * (4 / size)


class _Network(nn.Module):
    """Channels share their weights and are pooled, so a seizure counts wherever it starts."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.channel = nn.Sequential(nn.Linear(BINS, width // 2), nn.GELU())
        self.position = nn.Parameter(torch.zeros(LENGTH_S, width))
        layer = nn.TransformerEncoderLayer(width, 4, 2 * width, batch_first=True, norm_first=True)
        self.encoder = nn.TransformerEncoder(layer, 4, enable_nested_tensor=False)
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 1))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        spectra = torch.cat([_spectra(part) for part in torch.split(x, _WINDOWS_AT_ONCE)])
        channels = self.channel(torch.log1p(spectra) - 1)
        tokens = torch.cat([channels.amax(1), channels.mean(1)], 2) + self.position
        logits: torch.Tensor = self.head(self.encoder(tokens).mean(1))[:, 0]
        return logits


class Transformer:
    """It trains on `samples` windows, of which `seizure_share` have seizure. It uses any GPU."""

    length = LENGTH_S
    smoothing = 5
    merge_gap = 10
    min_length = 5

    def __init__(
        self,
        seed: int = 0,
        samples: int = 20_000,
        batch_size: int = 64,
        learning_rate: float = 1e-3,
        width: int = 64,
        seizure_share: float = 0.3,
        step: float = 2,
        montage: str | None = "bipolar",
        workers: int = 0,
        device: str | None = None,
    ) -> None:
        if width < 4 or width % 4 or min(samples, batch_size) < 1 or not learning_rate > 0:
            raise UsageError(
                "width must be a multiple of 4, and samples, batch_size and learning_rate above 0"
            )
        if seizure_share in (0, 1):
            raise UsageError(
                f"seizure_share is {seizure_share}, so it would train on one class alone; "
                "expected a share between 0 and 1"
            )
        self.step = step
        self.montage = montage
        self.seed = seed
        self.width = width
        self.samples = samples
        self.share = seizure_share
        self.learning_rate = learning_rate
        self.device = device or ("cuda" if torch.cuda.is_available() else "cpu")
        self.loading: dict[str, Any] = {
            "batch_size": batch_size,
            "workers": workers,
            "device": self.device,
        }

    def fit(self, windows: Windows) -> None:
        torch.manual_seed(self.seed)
        self.network = _Network(self.width).to(self.device)
        share = self.share if _has_both_classes(windows) else None
        sampler = Sampler(windows, seed=self.seed, seizure_share=share, size=self.samples)
        batches = Loader(windows, sampler=sampler, **self.loading)
        optimizer = torch.optim.AdamW(self.network.parameters(), self.learning_rate)
        schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0.05, len(batches))
        for x, y in batches:
            optimizer.zero_grad()
            loss = nn.functional.binary_cross_entropy_with_logits(self.network(x), y)
            torch.autograd.backward(loss)
            optimizer.step()
            schedule.step()

    def predict(self, windows: Windows) -> NDArray[Any]:
        self.network.eval()
        order: dict[str, Any] = {"shuffle": False, "rank": 0, "world_size": 1}
        # A list of each batch's small result would keep the freed memory between them from reuse.
        probabilities = np.empty(len(windows), np.float32)
        done = 0
        with torch.no_grad():
            for x, _ in Stream(windows, buffer_mb=_BUFFER_MB, **order, **self.loading):
                probabilities[done : done + len(x)] = self.network(x).sigmoid().cpu().numpy()
                done += len(x)
        return probabilities

    def save(self, folder: Path) -> None:
        state = self.network.state_dict()
        weights: Any = {name: tensor.cpu().numpy() for name, tensor in state.items()}
        np.savez_compressed(folder / "network.npz", **weights)

    def load(self, folder: Path) -> None:
        self.network = _Network(self.width).to(self.device)
        with np.load(folder / "network.npz", allow_pickle=False) as weights:
            self.network.load_state_dict({name: torch.tensor(weights[name]) for name in weights})


def _has_both_classes(windows: Windows) -> bool:
    """Return whether both classes occur. Labels are read in parts, as there may be millions."""
    classes: set[bool] = set()
    for first in range(0, len(windows), _LABELS_AT_ONCE):
        numbers = np.arange(first, min(first + _LABELS_AT_ONCE, len(windows)))
        classes.update(np.unique(windows.labels(numbers) > 0).tolist())
        if len(classes) == 2:
            return True
    return False
