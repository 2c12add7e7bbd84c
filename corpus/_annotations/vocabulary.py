"""SzCORE's seizure types, which follow ILAE 2017, and their HED-SCORE tags."""

HED_VERSION = "score_2.1.0"

_MOTOR = ("automatisms", "atonic", "clonic", "spasms", "hyperkinetic", "myoclonic", "tonic")
_NONMOTOR = ("autonomic", "behavior", "cognitive", "emotional", "sensory")
_SYMPTOMS = {
    **{f"sz_foc_{aware}_m": _MOTOR for aware in ("a", "ia", "ua")},
    **{f"sz_foc_{aware}_nm": _NONMOTOR for aware in ("a", "ia", "ua")},
    "sz_gen_m": ("tonicClonic", "clonic", "tonic", "myoTC", "myoAtonic", "atonic", "spasms"),
    "sz_gen_nm": ("typical", "atypical", "myoclonic", "eyelidMyio"),
    "sz_uo_m": ("tonicClonic", "spasms"),
    "sz_uo_nm": ("behavior",),
}
TYPES = frozenset(
    {"sz", "sz_foc", "sz_foc_a", "sz_foc_ia", "sz_foc_f2b", "sz_gen", "sz_uo", *_SYMPTOMS}
    | {f"sz_foc_{aware}_um" for aware in ("a", "ia", "ua")}
    | {f"{kind}_{symptom}" for kind, symptoms in _SYMPTOMS.items() for symptom in symptoms}
)

_ONSETS = {
    "sz": "Epileptic-seizure",
    "foc": "Focal-onset-epileptic-seizure",
    "a": "Aware-focal-onset-epileptic-seizure",
    "ia": "Impaired-awareness-focal-onset-epileptic-seizure",
    "ua": "Awareness-unknown-focal-onset-epileptic-seizure",
    "f2b": "Focal-to-bilateral-tonic-clonic-focal-onset-epileptic-seizure",
    "gen": "Generalized-onset-epileptic-seizure",
    "uo": "Unknown-onset-epileptic-seizure",
}
_SEMIOLOGY = {
    **{word: [word] for word in (*_MOTOR, *_NONMOTOR)},  # unless HED has another name below
    "spasms": ["epileptic-spasm"],
    "hyperkinetic": ["hypermotor"],
    "myoclonic": ["myoclonic-jerk"],
    "behavior": ["motor-behavioral-arrest"],
    "cognitive": ["dyscognitive"],
    "emotional": ["affective-emotional"],
    "tonicClonic": ["tonic-clonic"],
    "myoTC": ["myoclonic-jerk", "tonic-clonic"],
    "myoAtonic": ["myoclonic-jerk", "atonic"],
    "eyelidMyio": ["myoclonic-jerk", "eye-blinking"],
}
_NO_SEIZURES = {
    "bckg": "No seizure in the recording",
    "unlabelled": "The labels of this time are unknown; it may hold seizures",
}
_WORDS = {"m": "motor", "nm": "non-motor", "um": "unknown whether motor"}


def known_type(seizure_type: str) -> str:
    """Return the closest type that szcore-evaluation accepts. It crashes on any other."""
    while seizure_type not in TYPES:
        seizure_type = seizure_type.rpartition("_")[0] or "sz"
    return seizure_type


def hed_tags(event_type: str) -> str:
    if event_type not in TYPES:
        return "Background-activity" if event_type == "bckg" else "Event"
    words = event_type.split("_")
    onset = [_ONSETS[word] for word in words if word in _ONSETS][-1]
    tags = [onset, *(f"Semiology-{sign}" for sign in _SEMIOLOGY.get(words[-1], ()))]
    return onset if len(tags) == 1 else f"({', '.join(tags)})"


def description(event_type: str) -> str:
    if event_type not in TYPES:
        return _NO_SEIZURES.get(event_type, "Not a seizure")
    onset = hed_tags(event_type).strip("(").split(",")[0].replace("-", " ")
    details = [_WORDS.get(word, word) for word in event_type.split("_") if word not in _ONSETS]
    return ", ".join([onset, *details])
