"""`info`, `sql`, and what every command owes its user."""

import csv
import io
import json
import os
import pty
import shutil
import subprocess

import polars as pl
import pytest

from tests.support.trees import szcorpus

QUERY = "select dataset, count(*) n, sum(duration_s) / 3600 h from recordings group by 1 order by 1"
ROWS = [{"dataset": name, "n": 9, "h": 0.45} for name in ("chbmit", "seizeit", "siena", "tuh")]


def test_info_counts_and_says_that_data_is_synthetic(cli, sample_corpus):
    table = cli("info", sample_corpus).out
    assert ["siena", "(synthetic)", "3", "9", "0.5", "9", "0", "0", "0"] in map(
        str.split, table.splitlines()
    )
    assert max(map(len, table.splitlines())) <= 80
    assert json.loads(cli("info", sample_corpus, "--format", "json").out)[0]["hours"] == 0.45


def test_sql_gives_the_same_rows_in_every_format(cli, sample_corpus, tmp_path):
    assert json.loads(cli("sql", sample_corpus, QUERY, "--format", "json").out) == ROWS
    assert (
        pl.read_csv(cli("sql", sample_corpus, QUERY, "--format", "csv").out.encode()).to_dicts()
        == ROWS
    )
    cli("sql", sample_corpus, QUERY, "--format", "parquet", "--output", tmp_path / "rows.parquet")
    assert pl.read_parquet(tmp_path / "rows.parquet").to_dicts() == ROWS
    assert cli("sql", sample_corpus, QUERY).out.splitlines()[2].split() == ["chbmit", "9", "0.45"]
    assert "nothing" in cli("sql", sample_corpus, "from nothing", code=1).err


def test_text_stays_text_in_spreadsheets_and_terminals(cli, sample_corpus):
    query = "select '=1+1' as a, '-' as b, -2.5 as c, '[red]x' || chr(27) as d, 'nan'::double as e"
    cells = list(csv.reader(io.StringIO(cli("sql", sample_corpus, query, "--format", "csv").out)))
    assert cells[1][:3] == ["'=1+1", "-", "-2.5"]
    assert "[red]x\\x1b" in cli("sql", sample_corpus, query).out
    assert json.loads(cli("sql", sample_corpus, query, "--format", "json").out)[0]["e"] is None


def test_sql_without_a_query_reads_a_script_or_prompts(sample_corpus):
    script = "select ';\n' as a;\nselect count(*) as n\nfrom subjects;\n"
    assert (
        szcorpus("sql", sample_corpus, "--format", "csv", input=script).stdout
        == 'a\n";\n"\nn\n12\n'
    )
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"from nothing;\nselect 6 * 7\nas answer;\n.quit\n")
    session = szcorpus("sql", sample_corpus, stdin=terminal)
    os.close(keyboard), os.close(terminal)
    assert session.returncode == 0
    assert "szcorpus>" in session.stdout
    assert "42" in session.stdout
    assert "nothing" in session.stderr


def test_odd_paths_and_names_work_without_a_utf_8_locale(sample_source, tmp_path):
    base = tmp_path / 'it\'s "a" [b] *? k=v é 発作'
    source, corpus = shutil.copytree(sample_source / "siena", base / "raw"), base / "corpus"
    decoy = tmp_path / "it's \"a\" b xx k=v é 発作/corpus/datasets/sié'na"
    decoy.mkdir(parents=True)
    (decoy / "recordings.parquet").write_text("a pattern would match this")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    for command in (
        ("ingest", "siena", source, corpus, "--name", "sié'na"),
        ("split", corpus, "loso", "--name", "ü"),
        ("baseline", corpus, "line-length", "--split", "ü"),
        ("export", corpus, base / "tree", "--format", "tsv"),
        ("score", corpus, base / "tree", "--output", base / "é.json"),
        ("verify", corpus),
        (
            "sql",
            corpus,
            "select dataset, count(*) from recordings where dataset = 'sié''na' group by all",
        ),
    ):
        done = szcorpus(*command, env=ascii_only)
        assert done.returncode == 0, done.stderr
    assert done.stdout.split()[-2:] == ["sié'na", "9"]
    assert json.loads((base / "é.json").read_text())["event_results"]["f1"] == 1


def test_help_imports_no_heavy_library():
    heavy = {"duckdb", "matplotlib", "mne", "numpy", "pandas", "polars", "pyarrow", "rich", "zarr"}
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    done = szcorpus("--help", before=report)
    assert "ingest" in done.stdout
    assert heavy & set(done.stderr.split()) == set()


@pytest.mark.parametrize("arguments", [["nothing"], ["info"], ["sql", "x", "--format", "xml"]])
def test_bad_usage_exits_with_2(cli, arguments):
    assert "Usage:" in cli(*arguments, code=2).err


def test_a_url_is_no_place_for_output(cli, sample_corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in (
        ["export", sample_corpus, "--dataset", "siena"],
        ["sql", sample_corpus, "select 1", "--output"],
        ["sample"],
        ["init"],
    ):
        assert "not to a URL" in cli(*command, "s3://lab/out", code=2).err
    assert not list(tmp_path.iterdir())


def test_a_tilde_is_the_home_folder_for_the_guards_too(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (real := tmp_path / "raw/siena/PN00.edf").parent.mkdir(parents=True)
    real.touch()
    assert "holds other data" in cli("sample", "~/raw", "--minutes", 2, code=1).err
    assert real.exists()
    cli("init", "~/work")
    assert (tmp_path / "work/.git").is_dir()
    assert "is left alone" in cli("init", "~/work", code=1).err


def test_the_ending_of_a_querys_output_chooses_its_format(cli, sample_corpus, tmp_path):
    for name, start in (("a.csv", b"n\n1"), ("a.json", b"[\n"), ("a.parquet", b"PAR1")):
        cli("sql", sample_corpus, "select 1 as n", "--output", tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)


def test_ctrl_c_stops_a_query(sample_corpus):
    interrupt = """
import os, threading, szcorpus.cli._sql as sql
real = sql._print
def soon(*given):
    threading.Timer(0.3, os.kill, [os.getpid(), 15]).start()
    real(*given)
sql._print = soon
"""
    endless = "select sum(hash(range)) from range(1_000_000_000_000_000)"
    stopped = szcorpus("sql", sample_corpus, endless, before=interrupt)
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (130, False)


def test_a_closed_pipe_is_no_error(sample_corpus):
    line = 'szcorpus sql "$0" "from range(500000)" --format csv | head -1'
    done = subprocess.run(["sh", "-c", line, sample_corpus], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("range\n", "")


def test_a_stage_needs_no_stdout(tmp_path):
    line = 'szcorpus init "$0" >/dev/null 2>&1 && cd "$0" && szcorpus stage folders >&-'
    done = subprocess.run(["sh", "-c", line, tmp_path / "w"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "w/data/corpus/splits/.keep").is_file()


def test_without_stderr_an_error_stays_out_of_the_output(tmp_path):
    line = 'szcorpus sql "$0" "from seizures" 2>&-'
    done = subprocess.run(["sh", "-c", line, tmp_path / "none"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
