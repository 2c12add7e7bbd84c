"""The texts that are known not to mark a seizure. The whole text has to match."""

import re

from szcorpus._annotations.words import SEIZURE, SIGN, folded

_RECORDERS = re.compile(
    r"""
    # Nihon Kohden: a pattern has a short name, and shows EEG or the calibration
    (Segment:\ )?(REC\ START|PAT)(?P<pattern>(\ [\w+-]{1,5}){0,2})
      (\ (Bipolar|Referential|Average|EEG|EEG-PSG|CAL)){1,2} | (Segment:\ )?REC\ (START|STOP)
    | (IMP\ CHECK|A1\+A2|RESET|CAL)\ O(N|FF)
    # Persyst: that a detector has run, and its spikes
    | @((Seizures|Spikes)Processed|Spike|SpikeGen)(\(P\d+\))?(\ [a-z]+=[\d.]+)*
    # BrainVision: triggers, and the amplifier's state
    | (Stimulus|Response|Toggle|Optic)/[SRTO]\ *\d+ | (SyncStatus/)?Sync\ O(n|ff) | Time\ 0/?
    | [SR]\ *\d{1,3} | New\ Segment/? | EDGE\ boundary
    | DC\ Correction/? | Bad\ Interval(/Userdefined)? | Buffer\ Overflow
    | actiCAP\ (Data|Test|Impedance)\ On | (no\ )?USB\ Connection\ to\ actiCAP
    | ControlBox\ is\ not\ connected\ via\ USB
    # Natus
    | XLSpike | Gain/Filter\ Change | Persyst\ -\ License\ Error | Montage:(?P<montage>\S.*),\ Ref
    | (Started|Stopped|Recording)\ Analyzer\ -\ (XLEvent|XLSpike|CSA|ECG|Persyst|Data\ Trends
      |Auto-Staging|Sleep\ Events)(\ /\ ECG|\ -\ Intracranial)?
    # EDF+: its own texts, and a record's time, which some converters take for one
    | Sleep\ stage\ \? | Movement\ time | \+\d+\.\d+
    """,
    re.VERBOSE,
)


def _one_of(listed: str) -> str:
    """Return a pattern for these phrases, which may be patterns too. A hyphen may be a space."""
    return "(?:" + "|".join(phrase.replace("-", " ?") for phrase in folded(listed).split()) + ")"


_PROCEDURE = _one_of(
    """photic(-stim(ulation)?)? photo(-stim(ulation)?)? flash(es)? strobe ips ps sli 闪光 光刺激
    (post-)?(hv|hvt|hpn|hyperventilation) 过度换气 過呼吸 imp(d|edances?)? (bio-)?cal(ibration)?
    (video-|audio-|eeg-|data-)?(recording|acquisition) record rec video camera audio file segment
    clip(-note)?
    schedule recording-gap gain filters? sensitivity montage lights? monitoring sync reset boundary
    (amplifier|head-box|breakout-box|electrodes?|leads?|cable)(-(dis|re)?connected)? battery
    ((electrical|cortical|single-pulse)-)?stim(ulation|ulus|uli)? spes fixation cue trial block
    ((motor|language|rest)-)?task rest(ing)?(-state)? baseline (sleep-)?stage(-[nwr])? dc-correction
    montage-(double-banana|bipolar|referential|average|longitudinal|transverse|ref) study
    annotation-(start|end)"""
)
_ARTIFACT = _one_of(
    """(eye-)?blink(s|ing)? saccades? eye-movements? eye movement motion muscle emg ecg ekg eog
    electrode(-pop)? sweat chew(ing)? eyem musc shiv elpp elec noise"""
)
_STATE = _one_of(
    """eyes?-(open(ed|ing)?|clos(ed?|ing|ure)) (open|close)-eyes eo ec
    augen-(auf|zu|offen|geschlossen) yeux-(ouverts|fermés) ojos-(abiertos|cerrados)
    occhi-(aperti|chiusi) ogen-(open|dicht) глаза-(открыты|закрыты) 睁眼 闭眼 (安静)?[開閉]眼
    sleep(ing)? asleep awake wake drows(y|iness) n?rem n[123]
    schlaf wach sommeil sueño sonno сон 睡眠
    (sleep-)?spindles? k-complex(es)? vertex(-waves?)? arousal
    snor(e|ing) relax(ed|ing) background normal alpha pdr swallow(ing)? cough(ing)? sneez(e|ing)
    yawn(ing)? talk(ing)? speaking eating drinking meal breakfast lunch dinner reading feeding
    watching-tv on-(the-)?phone walking sitting standing lying-down in-bed bathroom toilet restroom
    moving nurse tech(nician|nologist)? doctor visitors? suction(ing)? inter-ictal
    supine prone (oxygen-)?desaturation sleep-wake-transition
    (inter-ictal-)?(spikes?|sharp-waves?|ieds?) spsw"""
)
_NO_SEIZURE = _one_of(
    """(no|not|not-a|non|without|keine?|pas-de|sans|sin|senza|geen|нет|без)-\
(sz|seiz|seizures?|ictal|events?|anfall|crises?|crisi|aanval|приступы?|приступ(а|ов))\
(-(activity|seen|noted|observed|recorded|detected))* (sz|seizure|anfalls)-(free|frei)"""
)
_CHANGE = _one_of(
    """on off start(s|ed)? begin(s|ning)? onset end(s|ed)? stop(s|ped)? offset paused? resumed?
    restart check test changed? done (good|fair|poor)-effort"""
)
_AMOUNT = r"#?\d+(?: \d+)? ?(?:hz|ms|s|secs?|seconds?|min|minutes?|ma|uv|k?ohms?)?"
_HARMLESS = re.compile(
    rf"(?:{_CHANGE} (?:of )?)?{_PROCEDURE}(?: ?{_CHANGE}| ?{_AMOUNT}){{0,3}}"
    rf"|(?:bad )?(?:{_ARTIFACT} )?(?:{_ARTIFACT}|art[ie]facts?|artf)(?: {_CHANGE})?"
    rf"|bad(?: segment| acq skip| boundary| interval)?"
    rf"|(?:(?:patient|pt|subject) (?:is )?)?{_STATE}|{_NO_SEIZURE}"
)
_DENIAL = re.compile(_NO_SEIZURE)
_AROUND = re.compile(
    rf"(?:pre|post) ?(?:ictal|seizure|sz)(?: (?:period|state|phase|slowing|suppression|confusion))?"
    rf"(?: {_CHANGE})?"
)


def _plain(text: str) -> str:
    """Return the text without punctuation, except for question marks."""
    return " ".join(re.sub(r"[-.:*()\[\]]", " ", folded(text)).split())


def is_harmless(text: str) -> bool:
    """Return whether the text is a recorder's own mark, or routine phrases and nothing else."""
    phrases = re.split(r"[,;/+]| and ", _plain(text))
    is_routine = all(_HARMLESS.fullmatch(phrase.strip()) for phrase in phrases)
    if is_routine or (mark := _RECORDERS.fullmatch(text)) is None:
        return is_routine
    name = folded(mark["pattern"] or mark["montage"] or "")  # which people choose
    return not (SEIZURE.search(name) or SIGN.search(name))


def is_denial(text: str) -> bool:
    return bool(_DENIAL.fullmatch(_plain(text)))


def is_around_a_seizure(text: str) -> bool:
    return bool(_AROUND.fullmatch(_plain(text)))
