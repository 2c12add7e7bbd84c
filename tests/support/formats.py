"""Writers of the formats that are read through MNE. Signals are `[channel, sample]` in µV.

`marks` are (onset_s, duration_s, text), and `breaks` are (sample, time of that sample).
"""

import struct
from datetime import datetime
from itertools import pairwise

import mne
import numpy as np
from scipy.io import savemat

from tests.support.edf import ELECTRODES

RATE = 256
START = datetime(2020, 3, 2, 23, 59, 30)
PATIENT = "Zyxquor"
NIHON_STEP = 6399.902 / 65535


def _interleaved(path, signals, step, dtype):
    path.parent.mkdir(parents=True, exist_ok=True)
    steps = signals / step
    (steps if dtype == "<f4" else np.rint(steps)).T.astype(dtype).tofile(path)


def brainvision(base, signals, marks=(), breaks=(), channels=None, kind="Comment"):
    _interleaved(base.with_suffix(".eeg"), signals, 0.125, "<i2")
    channels = channels or [f"{name},,0.125,µV" for name in ELECTRODES]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        f"[Common Infos]\nCodepage=UTF-8\nDataFile={base.name}.eeg\nMarkerFile={base.name}.vmrk",
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(channels)}",
        f"SamplingInterval={1e6 / RATE}\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]",
        *(f"Ch{number}={channel}" for number, channel in enumerate(channels, 1)),
        f"[Comment]\n{PATIENT}\n",
    ]
    rows = [
        f"New Segment,,{at + 1},1,0,{time:%Y%m%d%H%M%S%f}" for at, time in [(0, START), *breaks]
    ]
    for onset_s, duration_s, text in marks:
        size = max(1, round(duration_s * RATE))
        rows.append(f"{kind},{text},{round(onset_s * RATE) + 1},{size},0")
    markers = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    markers += (f"Mk{number}={row}" for number, row in enumerate(rows, 1))
    base.with_suffix(".vmrk").write_text("\n".join(markers) + "\n", "utf-8")
    base.with_suffix(".vhdr").write_text("\n".join(header), "utf-8")
    return base.with_suffix(".vhdr")


def persyst(base, signals, marks=(), breaks=()):
    _interleaved(base.with_suffix(".dat"), signals, 0.125, "<i2")
    lines = [
        f"[FileInfo]\nFile=C:\\EEG\\{base.name}.dat\nFileType=Interleaved\nSamplingRate={RATE}",
        "HeaderLength=0\nCalibration=0.125\nWaveformCount=19\nDataType=0",
        f"[Patient]\nLast={PATIENT}\nBirthDate=05/02/1951",
        f"TestDate={START:%m/%d/%Y}\nTestTime={START:%H:%M:%S}\n[ChannelMap]",
        *(f"{name}-Ref={number}" for number, name in reversed(list(enumerate(ELECTRODES, 1)))),
        "[SampleTimes]",
        *(f"{at}={t.hour * 3600 + t.minute * 60 + t.second}" for at, t in [(0, START), *breaks]),
        "[Comments]",
        *(f"{onset_s:.3f},{duration_s:.3f},0,100,{text}" for onset_s, duration_s, text in marks),
    ]
    base.with_suffix(".lay").write_text("\n".join(lines) + "\n", "utf-8")
    return base.with_suffix(".lay")


def nicolet(base, signals):
    _interleaved(base.with_suffix(".data"), signals, 0.125, "<i2")
    base.with_suffix(".head").write_text(
        f"start_ts={START}.000\nnum_samples={signals.shape[1]}\nsample_freq={RATE}\n"
        f"conversion_factor=0.125\nnum_channels=19\npat_id={PATIENT}\nsample_bytes=2\n"
        f"elec_names=[{','.join(ELECTRODES)}]"
    )
    return base.with_suffix(".data")


def nihon_kohden(base, signals, marks=(), breaks=(), inputs=None):
    """A mark with a duration becomes two. Blocks last whole half seconds.

    `inputs` has each channel's name, by the number of its input.
    """
    inputs = inputs or dict(enumerate(ELECTRODES))
    device = b"EEG-1100C V01.00"
    content = bytearray(0x17FE)
    content[:16] = content[0x81:0x91] = device
    content[0x91:0x96] = struct.pack("<BI", 1, 0x400)
    starts = [(0, START), *breaks, (signals.shape[1], None)]
    content[0x400 + 17] = len(starts) - 1
    for number, ((first, time), (stop, _)) in enumerate(pairwise(starts)):
        struct.pack_into("<I", content, 0x400 + 18 + 20 * number, len(content))
        clock = bytes.fromhex(f"{time:%y%m%d%H%M%S}")
        content += struct.pack(
            "<B19x6sHI6xB", 1, clock, RATE, (stop - first) * 10 // RATE, len(inputs)
        )
        content += b"".join(struct.pack("B9x", place) for place in inputs)
        steps = np.vstack([signals[:, first:stop] / NIHON_STEP, np.zeros(stop - first)])
        content += (np.rint(steps) + 0x8000).T.astype("<u2").tobytes()
    base.parent.mkdir(parents=True, exist_ok=True)
    base.with_suffix(".EEG").write_bytes(content)
    names = "".join(f"{place:04}={name}\r\n" for place, name in inputs.items())
    base.with_suffix(".21E").write_text(f"[ELECTRODE]\r\n{names}\r\n[SD_DEF]\r\nx={PATIENT}\r\n")
    base.with_suffix(".PNT").write_bytes(device + PATIENT.encode())

    entries = []
    for onset_s, duration_s, text in marks:
        entries.append((onset_s, f"{text} start" if duration_s else text))
        entries += [(onset_s + duration_s, f"{text} end")] if duration_s else []
    log = bytearray(0x400)
    log[:16] = device
    log[0x91:0x96] = struct.pack("<BI", 1, 0x400)
    log += struct.pack("<x16sxBx", device, len(entries))
    for time_s, text in entries:
        log += struct.pack("20s25s", text.encode(), b"00%02d%02d" % divmod(time_s, 60))
    base.with_suffix(".LOG").write_bytes(log)
    return base.with_suffix(".EEG")


def eeglab(base, signals, marks=(), breaks=(), apart=True):
    events = [(text, onset_s * RATE + 1, duration_s * RATE) for onset_s, duration_s, text in marks]
    events += [("boundary", sample + 0.5, 100_000.0) for sample, _ in [(0, None), *breaks]]
    fields = {"nbchan": 19, "pnts": signals.shape[1], "trials": 1, "srate": RATE}
    fields["subject"] = PATIENT
    fields["chanlocs"] = np.array([(name,) for name in ELECTRODES], [("labels", object)])
    fields["event"] = np.array(events, [("type", object), ("latency", float), ("duration", float)])
    fields["data"] = f"{base.name}.fdt" if apart else signals.astype(np.float32)
    base.parent.mkdir(parents=True, exist_ok=True)
    if apart:
        _interleaved(base.with_suffix(".fdt"), signals, 1, "<f4")
    savemat(base.with_suffix(".set"), fields, appendmat=False)
    return base.with_suffix(".set")


def raw_of(signals, marks=(), breaks=()):
    """It starts 3 s after its date, as a cropped one does."""
    info = mne.create_info(ELECTRODES, RATE, "eeg")
    info["subject_info"] = {"last_name": PATIENT, "birthday": datetime(1951, 5, 2).date()}
    raw = mne.io.RawArray(signals / 1e6, info, first_samp=3 * RATE, verbose="error")
    raw.set_meas_date((START - datetime(1970, 1, 1)).total_seconds() - 3)
    joins = [
        (sample / RATE, 0, f"{word} boundary") for sample, _ in breaks for word in ("BAD", "EDGE")
    ]
    if marks or joins:
        raw.set_annotations(mne.Annotations(*zip(*marks, *joins, strict=True)))
    return raw


def fif(base, signals, marks=(), breaks=(), **saving):
    base.parent.mkdir(parents=True, exist_ok=True)
    raw_of(signals, marks, breaks).save(base.with_suffix(".fif"), verbose="error", **saving)
    return base.with_suffix(".fif")
