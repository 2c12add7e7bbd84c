"""An EDF and BDF writer that can make every fault, written from the format's specification."""

import numpy as np

ELECTRODES = "Fp1 F3 C3 P3 O1 F7 T3 T5 Fz Cz Pz Fp2 F4 C4 P4 O2 F8 T4 T6".split()  # noqa: SIM905
PAIRS = (  # noqa: SIM905
    "Fp1-F3 F3-C3 C3-P3 P3-O1 Fp1-F7 F7-T3 T3-T5 T5-O1 Fz-Cz Cz-Pz "
    "Fp2-F4 F4-C4 C4-P4 P4-O2 Fp2-F8 F8-T4 T4-T6 T6-O2"
).split()


def noise(seconds, rate=256, rows=19, seed=0):
    """Microvolts in whole steps of 0.125, which the default range holds exactly."""
    return np.random.default_rng(seed).integers(-800, 800, (rows, round(seconds * rate))) / 8


def write_edf(
    path,
    signals=None,
    labels=ELECTRODES,
    rate=256,
    *,
    record_s=1,
    unit="uV",
    physical=(-4096, 4095.875),
    digital=None,
    bdf=False,
    notes=None,
    **header,
):
    """`rate`, `unit` and `physical` may be lists, one per signal. Keywords replace header fields.

    `notes` has the bytes of the EDF+ annotation signal for each record.
    """
    signals = noise(10, rate, len(labels)) if signals is None else signals
    width = 3 if bdf else 2
    digital = digital or (-(1 << 8 * width - 1), (1 << 8 * width - 1) - 1)
    rates, units, ranges = (
        v if isinstance(v, list) else [v] * len(labels) for v in (rate, unit, physical)
    )
    columns, parts = [], []
    for values, label, hz, name, (low, high) in zip(
        signals, labels, rates, units, ranges, strict=True
    ):
        steps = (np.asarray(values) - low) / ((high - low) or 1) * (digital[1] - digital[0])
        stored = np.rint(steps + digital[0]).clip(*digital).astype("<i4")
        samples = round(hz * record_s)
        parts.append(stored.view(np.uint8).reshape(-1, 4)[:, :width].reshape(-1, samples * width))
        columns.append([label, "", name, low, high, *digital, "", samples, ""])
    if notes:
        size = -(-max(map(len, notes)) // 6) * 6 + 6
        parts.append(np.array([list(note.ljust(size, b"\0")) for note in notes], np.uint8))
        label = "BDF Annotations" if bdf else "EDF Annotations"
        columns.append([label, "", "", -1, 1, *digital, "", size // width, ""])
    fields = {
        "version": (8, b"\xffBIOSEMI" if bdf else "0"),
        "patient": (80, "X X X X"),
        "recording": (80, "Startdate X X X X"),
        "date": (8, "01.01.16"),
        "time": (8, "12.00.00"),
        "header_bytes": (8, 256 * (len(columns) + 1)),
        "reserved": (44, ("BDF+C" if bdf else "EDF+C") if notes else ""),
        "records": (8, len(parts[0])),
        "duration": (8, record_s),
        "count": (4, len(columns)),
    }
    assert header.keys() <= fields.keys()
    cells = [(size, header.get(name, value)) for name, (size, value) in fields.items()]
    for size, values in zip(
        (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), zip(*columns, strict=True), strict=True
    ):
        cells += [(size, value) for value in values]
    path.parent.mkdir(parents=True, exist_ok=True)
    head = b"".join((v if isinstance(v, bytes) else str(v).encode())[:n].ljust(n) for n, v in cells)
    path.write_bytes(head + np.concatenate(parts, axis=1).tobytes())
    return path


def timed(onsets, events=None):
    """`notes` for records at these onsets; `events` maps a record to (onset, duration, bytes)."""
    notes = [b"%+g\x14\x14\0" % onset for onset in onsets]
    for record, (onset, duration, text) in (events or {}).items():
        length = b"" if duration is None else b"\x15%g" % duration
        notes[record] += b"%+g%s\x14%s\x14\0" % (onset, length, text)
    return notes


def write_seizeit(root, subject=10, number=1, seizures=(), signals=None, **edf):
    """One recording in SeizeIT1's layout, the simplest of the four. Seizures are (start, stop)."""
    stem = root / f"P_ID{subject}" / f"P_ID{subject}_r{number}"
    path = write_edf(stem.with_suffix(".edf"), signals, **edf)
    rows = "".join(f"{start}\t{stop}\tFIA\tHem:L, Orig:Temp, bhe: 0\n" for start, stop in seizures)
    stem.with_name(f"{stem.name}_a1.tsv").write_text(f"# Gender: Male\n# Age: 20\n\n{rows}")
    return path
