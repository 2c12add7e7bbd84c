"""Windows of EEG for training and prediction, as NumPy arrays or PyTorch tensors."""

from szcorpus.loaders._cv import SplitCV
from szcorpus.loaders._loader import Loader
from szcorpus.loaders._sampler import Sampler
from szcorpus.loaders._stream import Stream
from szcorpus.loaders._windows import Windows

__all__ = ["Loader", "Sampler", "SplitCV", "Stream", "Windows"]
