"""A small transformer on spectra: 12 s windows, a token per second, four layers."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from szcorpus._errors import UsageError, check_types
from szcorpus.loaders import Loader, Sampler, Stream, Windows

LENGTH_S = 12
BINS = 40
"""Of 1 Hz each, from 1 Hz: below the mains in every country."""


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
        size = x.shape[2] // LENGTH_S
        seconds = x[..., : size * LENGTH_S].reshape(*x.shape[:2], LENGTH_S, size)
        seconds = (seconds - seconds.mean(3, keepdim=True)) * torch.hann_window(
            size, device=x.device
        )
        spectra = torch.fft.rfft(seconds, n=max(size, 2 * BINS))[..., 1 : BINS + 1].abs() * (
            4 / size
        )
        channels = self.channel(torch.log1p(spectra) - 1)
        tokens = torch.cat([channels.amax(1), channels.mean(1)], 2) + self.position
        logits: torch.Tensor = self.head(self.encoder(tokens).mean(1))[:, 0]
        return logits


class Transformer:
    """Trains on `samples` windows, a `seizure_share` of them with seizure; on a GPU if any."""

    length = LENGTH_S
    smoothing, merge_gap, min_length = 5, 10, 5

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
        check_types(
            locals(), samples=int, batch_size=int, width=int, workers=int, learning_rate=float
        )
        if width < 4 or width % 4 or min(samples, batch_size) < 1 or not learning_rate > 0:
            raise UsageError(
                "expected a width that 4 divides; samples, batch_size, learning_rate > 0"
            )
        self.step, self.montage, self.seed, self.width = step, montage, seed, width
        self.samples, self.share, self.learning_rate = samples, seizure_share, learning_rate
        self.device = device or ("cuda" if torch.cuda.is_available() else "cpu")
        self.loading: dict[str, Any] = {
            "batch_size": batch_size,
            "workers": workers,
            "device": self.device,
        }

    def fit(self, windows: Windows) -> None:
        torch.manual_seed(self.seed)
        self.network = _Network(self.width).to(self.device)
        index = windows._index
        ictal = int((index.shares(index.near_seizures(), False) > 0).sum())
        share = self.share if 0 < ictal < len(windows) else None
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
        with torch.no_grad():
            batches = Stream(windows, shuffle=False, rank=0, world_size=1, **self.loading)
            return np.concatenate([self.network(x).sigmoid().cpu().numpy() for x, _ in batches])
