"""The Zarr v3 layout of a recording's signal, which the reader and the writer share.

Both handle shards themselves: zarr-python takes longer to write them than the whole rest of a
conversion, reads windows tens of times slower, and returns zeros for a missing shard.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

SIGNALS = "signals.zarr"
METADATA = "zarr.json"
GROUP = {"zarr_format": 3, "node_type": "group", "attributes": {}}

CHUNK_S = 2
CHUNKS_PER_SHARD = 1800
COMPRESSION_LEVEL = 9
NO_CHUNK = 2**64 - 1
CHECKSUM_BYTES = 4
COMPRESSED_SHARE = 0.6
"""The size of real EEG after compression, as a fraction of 16 bits per sample."""


@dataclass(frozen=True)
class Layout:
    """Everything that `zarr.json` says about a recording's array."""

    samples: int
    dtype: str
    chunk_samples: int
    shard_chunks: int
    rate_hz: float
    montage: str
    channels: tuple[str, ...]
    present: tuple[bool, ...]
    scale: tuple[float, ...]
    offset: tuple[float, ...]
    origin: str
    """A hash of the source and of how it was converted: equal origins give equal arrays."""
    shard_hashes: tuple[str, ...] = ()
    extra_units: tuple[str, ...] = ()
    """The unit of each extra channel. These are the last rows, and are read only on request."""
    compressed: bool = True
    scaling: str | None = None
    """`zscore` or `robust`, if preprocessing has scaled the values so that they are not µV."""
    flat: tuple[str, ...] = ()
    """The channels that were too flat to scale."""
    clip: float | None = None

    @property
    def main_rows(self) -> int:
        return len(self.channels) - len(self.extra_units)

    def stated(self) -> dict[str, Any]:
        """Return the fields for a hash. Those added in format 2 are left out at their default."""
        return {
            key: value
            for key, value in vars(self).items()
            if key not in _SINCE_FORMAT_2 or value != getattr(Layout, key)
        }

    @property
    def chunks(self) -> int:
        return math.ceil(self.samples / self.chunk_samples)

    @property
    def shards(self) -> int:
        return math.ceil(self.chunks / self.shard_chunks)

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    def to_json(self) -> dict[str, Any]:
        rows = len(self.channels)
        little = {"name": "bytes", "configuration": {"endian": "little"}}
        blosc = {
            "cname": "lz4",
            "clevel": COMPRESSION_LEVEL,
            "shuffle": "bitshuffle",
            "typesize": {"int16": 2, "int32": 4}[self.dtype],
            "blocksize": 0,
        }
        compressor = [{"name": "blosc", "configuration": blosc}] if self.compressed else []
        optional = {
            "extra_units": list(self.extra_units) or None,
            "flat": list(self.flat) or None,
            "clip": self.clip,
        }
        sharding = {
            "chunk_shape": [rows, self.chunk_samples],
            "codecs": [little, *compressor, {"name": "crc32c"}],
            "index_codecs": [little, {"name": "crc32c"}],
            "index_location": "end",
        }
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": [rows, self.samples],
            "dimension_names": ["channel", "sample"],
            "data_type": self.dtype,
            "fill_value": 0,
            "chunk_grid": {
                "name": "regular",
                "configuration": {"chunk_shape": [rows, self.chunk_samples * self.shard_chunks]},
            },
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "codecs": [{"name": "sharding_indexed", "configuration": sharding}],
            "attributes": {
                "unit": self.scaling or "uV",
                "rate_hz": self.rate_hz,
                "montage": self.montage,
                "origin": self.origin,
                **{key: list(getattr(self, key)) for key in _LISTS},
                **{key: value for key, value in optional.items() if value is not None},
            },
        }

    @classmethod
    def from_json(cls, document: Any) -> "Layout":
        """Parse `zarr.json`. Raise ValueError unless `to_json` could have written it."""
        with suppress(ArithmeticError, AttributeError, LookupError, TypeError):
            attributes = document["attributes"]
            sharding = document["codecs"][0]["configuration"]
            chunk = sharding["chunk_shape"][1]
            layout = cls(
                samples=document["shape"][1],
                dtype=document["data_type"],
                chunk_samples=chunk,
                shard_chunks=document["chunk_grid"]["configuration"]["chunk_shape"][1] // chunk,
                rate_hz=attributes["rate_hz"],
                montage=attributes["montage"],
                origin=attributes["origin"],
                extra_units=tuple(attributes.get("extra_units", ())),
                compressed=len(sharding["codecs"]) == 3,
                flat=tuple(attributes.get("flat", ())),
                scaling=None if attributes["unit"] == "uV" else attributes["unit"],
                clip=attributes.get("clip"),
                **{key: tuple(attributes[key]) for key in _LISTS},
            )
            if layout.to_json() == document and layout.shards == len(layout.shard_hashes):
                return layout
        raise ValueError("it does not describe an array of this corpus format")


_LISTS = ("channels", "present", "scale", "offset", "shard_hashes")
_SINCE_FORMAT_2 = ("extra_units", "compressed", "scaling", "flat", "clip")


def chunking(samples: int, rate_hz: float) -> tuple[int, int]:
    """Return the samples per chunk and the chunks per shard. A short recording gets fewer."""
    chunk = max(1, round(CHUNK_S * rate_hz))
    return chunk, min(CHUNKS_PER_SHARD, math.ceil(samples / chunk))


def shard_key(shard: int) -> str:
    return f"c/0/{shard}"


def signal_folder(recording_id: str, signal: str | None = None) -> str:
    """Return the folder of the ingested signal, or of the preprocessed signal of that name."""
    dataset, _, stem = recording_id.partition("/")
    area = "datasets" if signal is None else f"preprocessed/{signal}"
    return f"{area}/{dataset}/{SIGNALS}/{stem}"


def stored_bytes(
    duration_s: float, rate_hz: float, channels: int, compressed: bool = True
) -> float:
    """Estimate the size of an array that is not written yet."""
    return 2 * duration_s * rate_hz * channels * (COMPRESSED_SHARE if compressed else 1)
