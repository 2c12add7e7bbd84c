"""A plain MNE conversion of Siena: `python peer_mne.py SOURCE OUT`. It runs in the peers' venv."""

import sys
from pathlib import Path

import mne
import numpy as np

ELECTRODES = "fp1 f3 c3 p3 o1 f7 t3 t5 fz cz pz fp2 f4 c4 p4 o2 f8 t4 t6"

source, out = Path(sys.argv[1]), Path(sys.argv[2])
out.mkdir(parents=True)
for path in sorted(source.glob("PN*/*.edf")):
    raw = mne.io.read_raw_edf(path, verbose="error")
    labels = {label.lower(): label for label in raw.ch_names}
    raw.pick([labels[f"eeg {name}"] for name in ELECTRODES.split()]).load_data(verbose="error")
    raw.resample(256, method="polyphase", verbose="error")
    raw.set_eeg_reference("average", verbose="error")
    np.save(out / f"{path.stem}.npy", np.rint(raw.get_data() * 8e6).astype(np.int16))
