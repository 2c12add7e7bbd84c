"""Windows of EEG for training and prediction, as NumPy arrays or PyTorch tensors."""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus.loaders._cv import SplitCV as SplitCV
    from szcorpus.loaders._loader import Loader as Loader
    from szcorpus.loaders._sampler import Sampler as Sampler
    from szcorpus.loaders._stream import Stream as Stream
    from szcorpus.loaders._windows import Windows as Windows
else:
    __getattr__, __dir__ = on_first_use(globals())
