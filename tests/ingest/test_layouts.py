"""The four native layouts on generated files: their oddities, and what a fault in them costs."""

import shutil
from pathlib import Path

import pyedflib
import pytest

from szcorpus import Corpus, SzcorpusError
from szcorpus.ingest import ingest, write_sample
from tests.support.edf import PAIRS, noise, write_edf, write_seizeit

SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "padded": lambda text: text.replace("\n", " \n\n").encode(),
}
SUMMARY = """File Name: chb05_01.edf
File Start Time: 25:10:00
Number of Seizures in File: 2
Seizure 1 Start Time: 5 seconds
Seizure 1 End Time:  9 seconds
Seizure 2 Start Time: 20 seconds
Seizure 1 End Time: 30 seconds

Channels changed:
Channel 1: FP1-F7

File Name: chb05_02.edf
Number of Seizures in File: 0
"""
LIST = """PN20
File name: PN20-1.2.edf
Registration start time: 23.59.40
Seizure n 1
Start time: 23:59:50
End time: 00.00:05
Seizure n 2:
Seizure start time: 00.00.10 (CLINICAL); 00.00.12 (ELECTRIC)
Seizure end time: 0 0.00.18
"""
NEDC = "# duration = 60.00 secs\nchannel,start_time,stop_time,label,confidence\n"
TUH = "edf/dev/aaaaaaab/s002_2003/01_tcp_ar/aaaaaaab_s002_t000"


def chbmit(root, summary=SUMMARY):
    for number in (1, 2):
        write_edf(
            root / f"chb05/chb05_0{number}.edf",
            noise(60, rows=18, seed=number),
            PAIRS,
            time=f"1{3 - number}.00.00",
        )
    return {
        "chb05/chb05-summary.txt": summary,
        "SUBJECT-INFO": "Case\tGender\tAge (years)\nchb05\tF\t 7\n",
    }


def siena(root, text=LIST):
    write_edf(root / "PN20/PN20-1.2.edf", noise(60), time="23.59.40")
    info = "patient_id, age_years, gender, seizure, localization, lateralization\n"
    info += "PN20,55,Male,WIAS,T,R\n"
    return {"PN20/Seizures-list-PN20.txt": text, "subject_info.csv": info}


def tuh(root, terms=NEDC + "TERM,0.0,10.1234,bckg,1.0\nTERM,10.1234,30.5,seiz,1.0\n"):
    write_edf(root / f"{TUH}.edf", noise(60))
    rows = "FP1-F7,10.1234,30.5,fnsz,1.0\nF7-T3,25,30.5,gnsz,1.0\nT3-T5,0,60,bckg,1.0\n"
    return {f"{TUH}.csv_bi": terms, f"{TUH}.csv": NEDC + rows}


def seizeit(
    root, rows="5\tNone\tFIAS\tHem:R, Orig:Fronto-temp, bhe: 0\n40\t50.5\tF-BTC\tHem:NC, Orig:NC\n"
):
    write_seizeit(root, signals=noise(60))
    return {"P_ID10/P_ID10_r1_a1.tsv": f"# Gender: Female\n# Age: 31\n \n{rows}"}


EXPECTED = {
    chbmit: [(5, 4, "sz", None, None), (20, 10, "sz", None, None)],
    siena: [(10, 15, "sz_foc_a", None, "T4,T6"), (32, 6, "sz_foc_a", None, "T4,T6")],
    tuh: [(10.1234, 20.3766, "sz_foc", 1, "Fp1-F7,F7-T3")],
    seizeit: [(5, 30, "sz_foc_ia", 0.5, "Fp2,F4,F8,T4,T6"), (40, 10.5, "sz_foc_f2b", None, None)],
}


def build(tmp_path, layout, *text, save=str.encode, **options):
    for name, content in layout(tmp_path / "raw", *text).items():
        (tmp_path / "raw" / name).write_bytes(save(content))
    ingest(layout.__name__, tmp_path / "raw", tmp_path / "corpus", **options)
    return Corpus(tmp_path / "corpus")


def seizures(corpus):
    return corpus.seizures.select(
        "onset_s", "duration_s", "event_type", "confidence", "channels"
    ).rows()


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
@pytest.mark.parametrize("layout", EXPECTED, ids=lambda layout: layout.__name__)
def test_annotations_read_the_same_however_they_were_saved(tmp_path, layout, save):
    corpus = build(tmp_path, layout, save=save)
    assert seizures(corpus) == EXPECTED[layout]
    ages = {chbmit: 7, siena: 55, tuh: None, seizeit: 31}
    assert corpus.subjects["age_years"].to_list() == [ages[layout]]


@pytest.mark.parametrize(
    ("layout", "codes"),
    [
        (chbmit, {"seizure-number"}),
        (siena, {"clock-time", "file-assumed"}),
        (tuh, {"mixed-types"}),
        (seizeit, {"duration-assumed"}),
    ],
)
def test_every_correction_is_a_finding(tmp_path, layout, codes):
    assert set(build(tmp_path, layout).findings["code"]) == codes | {"bids-numbering"}


@pytest.mark.parametrize(
    ("layout", "text", "words"),
    [
        (chbmit, SUMMARY.replace("File: 2", "File: 3"), "declares 3 seizures and has 4 times"),
        (chbmit, SUMMARY.replace("20 seconds", "2O seconds"), "chb05-summary.txt, line 6"),
        (chbmit, SUMMARY.replace("30 seconds", "19 seconds"), "line 7: the seizure ends at 19 s"),
        (chbmit, "", 'it has no "File Name:" line'),
        (siena, LIST.replace("23:59:50", "soon"), 'Seizures-list-PN20.txt, line 5: found "soon"'),
        (siena, LIST.replace("23:59:50", "11:59:50 PM"), "expected a 24-hour time"),
        (siena, LIST.replace("00.00:05", "23.59.45"), "ends before it starts"),
        (siena, LIST.replace("End time: 00.00:05\n", ""), 'has no "end time:" line'),
        (siena, LIST.replace("PN20-1.2", "PN20-12"), "does not name PN20/PN20-1.2.edf"),
        (tuh, NEDC + "TERM,1,x,seiz,1\n", 'line 3: stop_time is "x"'),
        (tuh, NEDC + "TERM,1,2,siez,1\n", "found the label siez"),
        (seizeit, "5\t2\tFIA\t\n", "line 4: the seizure stops at 2 s"),
        (seizeit, "#DIV/0!\t20\tFIA\t\n", 'the start is "#DIV/0!"'),
        (seizeit, "6.319\t6.339\tFIA\t\n", "may separate thousands"),
        (seizeit, "12:30\t800\tFIA\t\n", 'the start is "12:30"'),
    ],
)
def test_labels_that_cannot_be_read_refuse_the_file_rather_than_make_it_seizure_free(
    tmp_path, layout, text, words
):
    with pytest.raises(SzcorpusError) as error:
        build(tmp_path, layout, text)
    assert words in str(error.value)
    assert seizures(Corpus(tmp_path / "corpus")) == []


@pytest.mark.parametrize("layout", EXPECTED, ids=lambda layout: layout.__name__)
def test_a_file_without_its_annotation_file_is_refused(tmp_path, layout):
    (tmp_path / "raw" / next(iter(layout(tmp_path / "raw")))).unlink(missing_ok=True)
    with pytest.raises(SzcorpusError, match="the file is missing"):
        ingest(layout.__name__, tmp_path / "raw", tmp_path / "corpus", skip_bad=True)


def test_a_file_that_the_summary_omits_is_a_warning_unless_the_index_says_it_has_seizures(tmp_path):
    corpus = build(tmp_path, chbmit, SUMMARY.partition("Channels changed")[0])
    assert corpus.findings.filter(code="unlisted-file").select(
        "recording_id", "severity"
    ).rows() == [("chbmit/chb05_02", "warning")]
    assert corpus.recordings["recording_id"].to_list() == ["chbmit/chb05_02", "chbmit/chb05_01"]
    (tmp_path / "raw/RECORDS-WITH-SEIZURES").write_text("chb05/chb05_02.edf\n")
    with pytest.raises(SzcorpusError, match="which RECORDS-WITH-SEIZURES names"):
        ingest("chbmit", tmp_path / "raw", tmp_path / "corpus")


def test_published_labels_follow_the_list_where_it_disagrees_with_the_header(tmp_path):
    early = LIST.replace("time: 23.59.40", "time: 23.59.30")
    assert [row[0] for row in seizures(build(tmp_path, siena, early))] == [10, 32]
    corpus = build(tmp_path, siena, early, labels="published")
    assert [row[0] for row in seizures(corpus)] == [20, 42]
    assert "start-mismatch" in corpus.findings["code"]


@pytest.mark.parametrize("kind", ["chbmit", "siena", "tuh", "seizeit"])
def test_litter_capitals_folders_above_and_a_missing_file_change_nothing_else(
    sample_source, sample_corpus, tmp_path, kind
):
    root = shutil.copytree(sample_source / kind, tmp_path / "dl/physionet.org/files/x/1.0.0")
    gone, capital, *_ = sorted(root.rglob("*.edf"))
    capital.rename(capital.with_suffix(".EDF"))
    gone.rename(gone.with_name(f"._{gone.name}"))
    shutil.copytree(
        root, tmp_path / "dl/__MACOSX/x", copy_function=lambda _, path: Path(path).touch()
    )
    ingest(kind, tmp_path / "dl", tmp_path / "corpus")
    corpus, columns = Corpus(tmp_path / "corpus"), ("recording_id", "bids_name", "signal_hash")
    whole = Corpus(sample_corpus).recordings.filter(dataset=kind).select(columns).rows()
    assert corpus.recordings.select(columns).rows() == [
        r for r in whole if r[0] != f"{kind}/{gone.stem}"
    ]
    assert corpus.findings.filter(code="missing-file")["recording_id"].to_list() == [
        f"{kind}/{gone.stem}"
    ]


def test_a_wrong_folder_says_what_was_expected(cli, sample_source, tmp_path):
    def error(source):
        return cli("ingest", "chbmit", source, tmp_path / "corpus", code=1).err

    assert "as chb01/chb01_01.edf with chb01/chb01-summary.txt; it holds PN00" in error(
        sample_source / "siena"
    )
    assert "give the folder above it" in error(sample_source / "chbmit" / "chb01")
    assert "there is no such folder" in error(tmp_path / "nothing")
    assert "choose from chbmit, siena" in cli("ingest", "chb", tmp_path, tmp_path, code=2).err
    assert not (tmp_path / "corpus").exists()


def test_pyedflib_reads_the_sample(sample_source):
    with pyedflib.EdfReader(str(sample_source / "siena/PN00/PN00-1.edf")) as edf:
        assert (edf.file_duration, edf.getSampleFrequency(0), edf.getLabel(0)) == (
            180,
            512,
            "EEG Fp1",
        )
        assert 5 < edf.readSignal(0).std() < 200


def test_the_sample_is_seeded_marked_synthetic_and_overwrites_nothing(sample_corpus, tmp_path):
    def files(name, seed):
        write_sample(tmp_path / name, seed=seed, subjects=1, minutes=2, datasets=["tuh"])
        return [path.read_bytes() for path in sorted((tmp_path / name).rglob("*.edf"))]

    assert files("a", 1) == files("b", 1) != files("a", 2)
    corpus = Corpus(sample_corpus)
    assert corpus.datasets["synthetic"].all()
    assert set(corpus.recordings["source_rate_hz"]) == {250, 256, 400, 512}
    for record in ("SYNTHETIC.txt", ".szcorpus-sample.json"):
        (tmp_path / "a/tuh" / record).unlink()
    with pytest.raises(SzcorpusError, match="which this command did not write"):
        files("a", 1)
