"""Whatever a user has put or changed in a command's folder outlives that command."""

import io
import json
import os
import random
import shutil
import stat
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import zarr

from szcorpus import Corpus, SzcorpusError, export
from szcorpus._verify import verify
from szcorpus.cli import _run
from szcorpus.ingest import ingest, write_sample
from szcorpus.models import _study as study
from tests.support.edf import noise, write_seizeit
from tests.support.trees import contents
from tests.support.workspace import edit_params

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs modes, groups and sh")

CARD = Path(__file__).parents[1] / "examples/line-length/submission.yaml"
ANSWER = r"printf 'onset\tduration\teventType\n2\t4\tsz\n' > {output}"
C = "data/corpus"
RUN = ["--dataset", "seizeit", "--name", "a", "--replace"]
COMMANDS = {
    "sample": (["sample", "sample", "--subjects", 1, "--minutes", 2, "--seed", 1], "sample/siena"),
    "ingest": (["ingest", "seizeit", "raw", C, "--rate", 128], f"{C}/datasets/seizeit"),
    "split": (["split", C, "kfold", "--folds", 2, "--name", "s"], f"{C}/splits/s"),
    "add-run": (["add-run", C, "hyp.csv", "--algorithm", "b", *RUN], f"{C}/runs/a"),
    "run": (["run", C, CARD, "--command", ANSWER, *RUN], f"{C}/runs/a"),
    "baseline": (["baseline", C, "line-length", "--split", "s", *RUN], f"{C}/runs/a"),
    "sweep": (["sweep", C, "base", "--keep", 0.2, "--name", "a", "--replace"], f"{C}/runs/a"),
    "rescore": (["rescore", C, "--merge-gap", 1], f"{C}/scores/a"),
    "import-results": (["import-results", C, "results"], f"{C}/published/szcore"),
    "export": (["export", C, "out", "--format", "edf"], "out"),
    "site": (["leaderboard", C, "--site", "site", "--private", "--method", "sample"], "site"),
    "study": (["study", C, "study", "--initial-hours", 1, "--retrain-hours", 2], "study"),
    "skipped export": (["stage", "export", "e", "seizeit"], "data/export/e/seizeit"),
    "skipped split": (["stage", "split", "seizeit", "k"], f"{C}/splits/seizeit-k"),
    "init": (["init", "fresh"], "fresh"),
}
"""Each one's arguments, and the folder that it writes anew."""


def run(*arguments):
    """The exit status, and all that was said."""
    said = io.StringIO()
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(said), redirect_stderr(said):
        patch.setattr(sys, "argv", ["szcorpus", *map(str, arguments)])
        patch.setattr(study, "_measure", lambda *arguments: {})  # for speed
        patch.setattr(study, "save", lambda figure, path: path.write_text("a plot"))
        patch.setattr(study, "bars", lambda rows, title: None)
        with pytest.raises(SystemExit) as stop:
            _run()
    return stop.value.code or 0, said.getvalue()


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    home = tmp_path_factory.mktemp("before")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        for person in (10, 11, 12):
            write_seizeit(Path("raw"), person, 1, [(2, 5)], noise(20, 256, seed=person))
        Path("hyp.csv").write_text("recording_id,onset_s,duration_s\nseizeit/P_ID10_r1,2,4\n")
        rates = dict.fromkeys(("sensitivity", "precision", "f1", "fpRate"), 0.5)
        Path("results/x").mkdir(parents=True)
        results = {"event_results": rates, "sample_results": rates}
        Path("results/x/tuh.json").write_text(json.dumps(results))
        Path("fresh/.dvc").mkdir(parents=True)
        for name in (".gitignore", ".dvc/config", ".dvc/config.local"):
            Path("fresh", name).write_text("# mine\n")
        assert run("init", ".")[0] == 0
        listed = {"datasets": {"seizeit": {"source": "raw"}}, "baselines": {}}
        edit_params(home, **listed, splits={"k": {"scheme": "loso"}}, exports={"e": {}})
        for arguments in (
            ["sample", "sample", "--subjects", 2, "--minutes", 2],
            ["ingest", "seizeit", "raw", C],
            ["split", C, "loso", "--name", "s"],
            ["add-run", C, "hyp.csv", "--algorithm", "a", *RUN],
            ["baseline", C, "line-length", "--split", "s", "--name", "base"],
            ["export", C, "out"],
            ["leaderboard", C, "--site", "site", "--plots", 0, "--method", "event"],
            ["study", C, "study"],
            *(COMMANDS[name][0] for name in ("import-results", "skipped export", "skipped split")),
        ):
            code, said = run(*arguments)
            assert code == 0, said
        edit_params(home, splits={"k": {"only": []}}, exports={"e": {"only": []}})
    return home


@pytest.fixture
def home(before, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(before, tmp_path / "home", symlinks=True))
    return tmp_path / "home"


def edit(path, mark):
    """As a user would, with a program for its format. Returns whether it has one."""
    if path.suffix == ".parquet":
        pl.read_parquet(path).with_columns(pl.lit(mark).alias("note")).write_parquet(path)
    elif path.suffix == ".edf":
        with path.open("r+b") as file:
            file.seek(8)
            file.write(mark.encode())
    elif path.suffix == ".json" and not path.name.startswith("."):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"note": mark}, indent=2))
    elif path.suffix not in ("", ".json"):
        path.write_bytes(path.read_bytes() + f"{mark}\n".encode())
    else:
        return False
    return True


def disturb(folder, rng, edits):
    """Returns the paths that must stay as they are now, and those whose access must."""
    folders = [folder, *sorted(path for path in folder.rglob("*") if path.is_dir())]
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    theirs = []
    for number in range(6):
        path = (
            rng.choice(folders) / rng.choice(["", "", "deep/er"]) / f"{'.' * (number % 2)}m{number}"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        kind = rng.choice(["file", "file", "folder", "link", "dead link", "fifo"])
        if kind == "file":
            path.write_text(f"mine {number}")
        elif kind == "folder":
            path.mkdir()
        elif kind == "fifo":
            os.mkfifo(path)
        else:
            path.symlink_to(Path("raw" if kind == "link" else "nowhere").absolute())
        if not path.is_symlink():
            path.chmod(rng.choice([0o700, 0o750, 0o555]))
        theirs.append(path)
    if edits:
        theirs += [next(path for path in rng.sample(files, len(files)) if edit(path, "edited"))]
    restricted = [folder, rng.choice(folders), rng.choice(files)]
    for path in restricted:
        if os.geteuid() == 0:
            os.chown(path, -1, 4321)
        path.chmod(rng.choice([0o700, 0o2770] if path.is_dir() else [0o600, 0o660]))
    return theirs, restricted


def access(path):
    return path.lstat().st_mode, path.lstat().st_gid


def content(path):
    if path.is_symlink():
        return path.readlink()
    return path.read_bytes() if stat.S_ISREG(path.lstat().st_mode) else None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("command", COMMANDS)
def test_nothing_that_a_user_put_or_changed_there_is_lost(home, command, seed):
    (arguments, name), edits = COMMANDS[command], seed % 2 and command != "init"
    folder, raw, old = Path(name), contents(home / "raw"), contents(home / name)
    theirs, restricted = disturb(folder, random.Random(f"{command} {seed}"), edits)
    held = {path: content(path) for path in theirs}
    modes = {path: access(path) for path in [*theirs, *restricted]}
    code, said = run(*arguments)
    assert {path: content(path) for path in theirs} == held
    assert {path: access(path) for path in modes if os.path.lexists(path)}.items() <= modes.items()
    assert contents(home / "raw") == raw
    assert code == (1 if edits else 0), said
    if edits:
        assert theirs[-1].name in said
    elif command != "import-results":
        assert not old.items() <= contents(folder).items() or command == "init"


def test_a_packed_git_repository_in_an_export_survives(home):
    for name in (".git/refs/heads", ".git/objects/info"):
        Path("out", name).mkdir(parents=True)
    Path("out/.git/HEAD").write_text("ref: refs/heads/main\n")
    held = contents(Path("out/.git"))
    assert run("export", C, "out", "--blind")[0] == 0
    assert contents(Path("out/.git")) == held
    assert not list(Path("out").rglob("*_events.tsv"))


@pytest.mark.parametrize("flags", [[], ["--blind"]])
def test_a_corrected_events_file_stops_an_export_even_with_its_old_time(home, flags):
    path = next(Path("out").rglob("*_events.tsv"))
    status = path.stat()
    path.write_text(path.read_text().replace("2.00", "1.00"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    held = contents(Path("out"))
    code, said = run("export", C, "out", *flags)
    assert (code, path.name in said, contents(Path("out"))) == (1, True, held)
    code, said = run("export", C, "out", "--overwrite", *flags)
    is_blind = bool(flags)  # then no file of that name is written, and this one tells
    assert (code, "1.00" in path.read_text(), "give away" in said) == (is_blind,) * 3


def test_a_private_site_is_not_written_among_the_pages_of_a_public_one(home):
    Path("site/.szcorpus-site.json").unlink()
    code, said = run("leaderboard", C, "--site", "site", "--private", "--overwrite")
    assert (code, "-errors.csv" in said) == (1, True)


def test_an_export_whose_signals_git_annex_has_made_links_is_kept(home):
    Path("out/.git").mkdir()
    (path := next(Path("out").rglob("*.edf"))).rename("out/.git/object")
    path.symlink_to("../../../.git/object")
    assert run("export", C, "out")[0] == 0
    assert path.resolve() == home / "out/.git/object"


def test_overwrite_replaces_no_folder_by_a_file(home):
    Path("other/README").mkdir(parents=True)
    Path("other/README/thesis.tex").write_text("mine")
    assert "README" in run("export", C, "other", "--overwrite")[1]
    assert Path("other/README/thesis.tex").read_text() == "mine"


def test_a_link_in_place_of_our_folder_is_not_written_through(home):
    shutil.move(subject := next(Path("out").glob("sub-*")), "elsewhere")
    subject.symlink_to(home / "elsewhere")
    held = contents(Path("elsewhere"))
    assert run("export", C, "out", "--blind")[0] == 1
    assert (subject.is_symlink(), contents(Path("elsewhere"))) == (True, held)


def test_an_export_of_the_first_release_is_replaced_unless_a_file_is_newer(home):
    listing, path = Path("out/.szcorpus-export.json"), next(Path("out").rglob("*_events.tsv"))
    listing.write_text(json.dumps(list(json.loads(listing.read_text()))))
    status = path.stat()
    os.utime(path, ns=(0, listing.stat().st_mtime_ns + 10**9))
    assert path.name in run("export", C, "out", "--blind")[1]
    os.utime(path, ns=(0, status.st_mtime_ns))
    held = path.read_bytes()
    assert run("export", C, "out", "--blind")[0] == 0
    assert not path.exists()
    assert next(home.glob(f".out.earlier-*/**/{path.name}")).read_bytes() == held


@pytest.mark.parametrize("name", ["chbmit", "siena", "tuh", "seizeit"])
def test_a_sample_of_the_first_release_is_replaced(home, name):
    Path("sample", name, ".szcorpus-sample.json").unlink()
    options = {"subjects": 1, "minutes": 2, "seed": 3, "datasets": [name]}
    with pytest.warns(UserWarning, match="an earlier release wrote it"):
        write_sample("sample", **options)
    write_sample("clean", **options)
    assert contents(Path("sample", name)) == contents(Path("clean", name))


@pytest.mark.parametrize("has_list", [True, False])
@pytest.mark.filterwarnings("ignore:.*kept .* of yours")
def test_a_second_sample_keeps_a_real_file_and_ingest_refuses_the_mix(home, has_list):
    real = write_seizeit(Path("sample/seizeit"), 77, 1, [(2, 5)])
    held = real.read_bytes()
    if not has_list:  # as the first release left it
        Path("sample/seizeit/.szcorpus-sample.json").unlink()
    write_sample("sample", subjects=2, minutes=2, datasets=["seizeit"])
    assert real.read_bytes() == held
    for dry_run in (False, True):
        with pytest.raises(SzcorpusError, match=r"mixes synthetic files .* real ones \(P_ID77"):
            ingest("seizeit", "sample/seizeit", "mixed", skip_bad=True, dry_run=dry_run)
    assert not Path("mixed").exists()


def test_an_array_that_was_edited_is_in_the_way_and_one_that_is_damaged_is_not(home):
    array = Path(C, "datasets/seizeit/signals.zarr/P_ID10_r1")
    zarr.open_array(array, mode="r+")[0, :10] = np.arange(10)
    with pytest.raises(SzcorpusError, match="P_ID10_r1/c/0/0, which changed"):
        ingest("seizeit", "raw", C)
    shard = array / "c/0/0"
    shard.write_bytes(b"\xff" * 9 + shard.read_bytes()[9:])
    assert ingest("seizeit", "raw", C).converted == 1
    assert verify(C) == []


@pytest.mark.parametrize("name", ["manifest.json", "recordings.parquet", "signals.zarr/zarr.json"])
@pytest.mark.parametrize("kept", [0, 40])
def test_what_a_power_cut_left_is_repaired(home, name, kept):
    folder = Path(C, "datasets/seizeit")
    sound = contents(folder)
    (folder / name).write_bytes((folder / name).read_bytes()[:kept])
    ingest("seizeit", "raw", C)
    assert contents(folder) == sound


@pytest.mark.parametrize("name", ["manifest.json", "annotations.parquet", "signals.zarr/x"])
def test_somebodys_file_of_one_of_our_names_is_not_ours(home, name):
    (path := Path(C, "datasets/theirs", name)).parent.mkdir(parents=True)
    path.write_text('{"by": "me"}')
    with pytest.raises(SzcorpusError, match="did not write"):
        ingest("seizeit", "raw", C, name="theirs")
    assert path.read_text() == '{"by": "me"}'


def test_a_file_that_is_saved_while_the_command_runs_is_kept(home, monkeypatch):
    from szcorpus._replacing import swap as _swap

    def late(draft, folder, old, swap=_swap._swap):
        (folder / "late.txt").write_text("mine")
        (folder / "README").write_text("corrected")
        swap(draft, folder, old)

    monkeypatch.setattr(_swap, "_swap", late)
    assert run("export", C, "out")[0] == 0
    assert Path("out/late.txt").read_text() == "mine"
    assert [path.read_text() for path in Path("out").glob("README.*")] == ["corrected"]


def test_a_backup_under_the_name_that_a_swap_uses_is_not_removed(home):
    Path(".out.old").mkdir()
    Path(".out.old/thesis.tex").write_text("mine")
    assert "thesis.tex" in run("export", C, "out")[1]
    assert Path(".out.old/thesis.tex").exists()


@pytest.mark.filterwarnings("ignore:.*terms")
def test_a_private_folder_is_private_while_it_is_written(home):
    Path("out").chmod(0o700)
    modes = set()

    def watch(done, total):
        with suppress(FileNotFoundError):
            modes.add(stat.S_IMODE(Path(".out.draft").stat().st_mode))

    export(C, "out", format="edf", progress=watch)
    assert modes == {0o700}


@pytest.mark.parametrize(
    "keys",
    [
        ["export", "e", "{}"],
        ["export", "e", "../../../victim"],
        ["split", "../../../victim", "k"],
        ["score", "../../../victim"],
        ["run", "{}"],
    ],
)
def test_a_stage_takes_only_keys_that_are_listed(home, keys):
    Path("victim").mkdir()
    Path("victim/thesis.tex").write_text("mine")
    held = contents(home)
    code, said = run("stage", *(key.format(home / "victim") for key in keys))
    assert (code, "params.yaml: there is no" in said) == (1, True)
    assert contents(home) == held


def test_an_output_file_keeps_its_mode_and_its_link(home):
    Path("real.csv").write_text("old")
    Path("real.csv").chmod(0o600)
    Path("link.csv").symlink_to("real.csv")
    assert run("sql", C, "select 1 as n", "--output", "link.csv")[0] == 0
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").read_text().split() == ["n", "1"]
    assert stat.S_IMODE(Path("real.csv").stat().st_mode) == 0o600


@pytest.mark.parametrize("is_script", [False, True])
def test_sql_writes_every_result_or_says_that_it_cannot(home, monkeypatch, is_script):
    def sql(output):
        text = "select 1 as a;\ncreate temp table t as select 2 as b;\nfrom t;\n"
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return run("sql", C, *[text] * (not is_script), "--output", output)

    assert sql("rows.csv") == (0, "")
    assert Path("rows.csv").read_text().split() == ["a", "1", "b", "2"]
    assert "holds one result" in sql("rows.parquet")[1]
    assert Corpus(C).runs.height == 2
