"""The one way to replace a folder, by itself."""

import os
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus._replacing import holdings, swap as _swap
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._replacing.output_folder import output_draft
from szcorpus._store.location import Files
from tests.support.edf import write_edf
from tests.support.tables import Recording, write_signals
from tests.support.trees import contents

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs links and modes")

FIRST = {"a.txt": "one\n", "deep/er/b.txt": "two\n"}


@pytest.fixture(params=["exchange", "two renames"])
def out(request, tmp_path, monkeypatch):
    if request.param == "two renames":
        monkeypatch.setattr(_swap, "_exchange", lambda first, second: False)
    return put(tmp_path / "out", FIRST)


def put(out, files, overwrite=False, resume=False):
    with output_draft(out, "x", None, overwrite=overwrite, resume=resume) as (draft, _):
        for name, text in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return out


def held(out):
    return sorted(set(contents(out)) - {".szcorpus-x.json"})


def test_what_we_wrote_goes_with_its_folders_and_nothing_is_left_beside(out):
    put(out, {"c.txt": "three"})
    assert held(out) == ["c.txt"]
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("time_ns", [0, 2 * 10**18])
@pytest.mark.parametrize("text", ["ONE\n", "zzz\n", "on"])
@pytest.mark.parametrize("files", [{}, FIRST])
def test_a_changed_file_stops_it_whatever_its_time(out, files, text, time_ns):
    (out / "a.txt").write_text(text)
    os.utime(out / "a.txt", ns=(0, time_ns))
    with pytest.raises(SzcorpusError, match=r"a\.txt, which changed .*--overwrite"):
        put(out, files)
    assert (out / "a.txt").read_text() == text
    assert list(out.parent.iterdir()) == [out]


def test_a_file_that_is_plainly_changed_stops_it_before_the_work(out):
    (out / "a.txt").write_text("ONE\n")
    os.utime(out / "a.txt", ns=(0, 2 * 10**18))
    with pytest.raises(SzcorpusError) as caught, output_draft(out, "x", None, overwrite=None):
        pytest.fail("the work has begun")
    assert "--overwrite" not in str(caught.value)


def test_a_text_that_git_gave_other_line_ends_is_still_ours(out):
    (out / "a.txt").write_bytes(b"one\r\n")
    assert held(put(out, {})) == []


def test_a_colleagues_folder_is_taken_over_aloud_or_not_at_all(out, monkeypatch):
    def lstat(path, real=os.lstat, **options):
        fields = list(status := real(path, **options))
        fields[4] += 1
        is_theirs = str(path).endswith("out/theirs")
        return os.stat_result(fields, {"st_mtime_ns": 0}) if is_theirs else status

    (out / "theirs").mkdir()
    monkeypatch.setattr(os, "lstat", lstat)
    monkeypatch.setattr(holdings, "copy_access", lambda model, path: None)
    with pytest.warns(SzcorpusWarning, match="another user's theirs will belong to you"):
        put(out, FIRST)
    monkeypatch.setattr(os, "access", lambda path, mode: path.name != "theirs")
    with pytest.raises(SzcorpusError, match="theirs, which belongs to another user"):
        put(out, FIRST)


def test_a_file_that_was_only_touched_is_still_ours(out):
    os.utime(out / "a.txt", ns=(0, 2 * 10**18))
    assert held(put(out, {})) == []


def test_a_users_file_is_overwritten_only_by_its_equal_or_when_told(out):
    (out / "c.txt").write_text("mine")
    with pytest.raises(SzcorpusError, match=r"other data \(c\.txt\)"):
        put(out, {"c.txt": "ours"})
    put(out, {"c.txt": "mine"})
    (out / "d.txt").write_text("mine")
    assert (put(out, {"d.txt": "ours"}, overwrite=True) / "d.txt").read_text() == "ours"


@pytest.mark.parametrize("name", ["a.txt", "c.txt"])
@pytest.mark.parametrize("kind", ["folder", "dead link", "link to a folder"])
def test_a_folder_or_link_is_not_replaced_by_a_file(out, name, kind):
    (out / name).unlink(missing_ok=True)
    if kind == "folder":
        (out / name).mkdir()
    else:
        (out / name).symlink_to("nowhere" if kind == "dead link" else out.parent)
    with pytest.raises(SzcorpusError, match=name):
        put(out, {name: "ours"})
    assert (out / name).is_dir() or (out / name).is_symlink()


def test_even_overwrite_replaces_no_file_by_a_folder(out):
    (out / "mine").write_text("mine")
    with pytest.raises(SzcorpusError, match="mine, which is in the way") as caught:
        put(out, {"mine/x": "ours"}, overwrite=True)
    assert "--overwrite" not in str(caught.value)


def test_only_visible_files_of_the_user_are_warned_of(out):
    for name in (".hidden", "deep/.hidden"):
        (out / name).touch()
    put(out, FIRST)
    (out / "deep/mine").touch()
    with pytest.warns(SzcorpusWarning, match="kept 1 file of yours: deep/mine"):
        put(out, {})
    assert held(out) == [".hidden", "deep", "deep/.hidden", "deep/mine"]


def test_a_users_file_of_the_same_size_and_time_is_not_taken_for_ours(out):
    (out / "c").write_text("mine")
    os.utime(out / "c", ns=(0, 0))
    with pytest.raises(SzcorpusError, match="other data"):  # noqa: PT012, SIM117
        with output_draft(out, "x", None, overwrite=False) as (draft, _):
            (draft / "c").write_text("ours")
            os.utime(draft / "c", ns=(0, 0))


@pytest.mark.parametrize(
    ("old", "new", "is_equal"),
    [
        ("a", "a", True),
        ("a", "b", False),
        ("b", "a", False),
        ("a", None, False),
        (None, "a", False),
    ],
)
def test_links_are_equal_by_where_they_lead(tmp_path, old, new, is_equal):
    for name, target in (("a", None), ("b", None), ("old", old), ("new", new)):
        (tmp_path / name).symlink_to(target) if target else (tmp_path / name).touch()
    assert holdings.are_equal(tmp_path / "old", tmp_path / "new") == is_equal


def test_empty_folders_stay_and_so_do_files_beside_what_nfs_has_left(out):
    for name in ("empty/inner", "new"):
        (out / name).mkdir(parents=True)
    mine = [f".m{number}" for number in range(9)]
    for name in (*mine, *(f".nfs00000{number}" for number in range(9))):
        (out / name).touch()
    assert held(put(out, {"new/x": ""})) == [*mine, "empty", "empty/inner", "new", "new/x"]


def test_an_edited_file_does_not_become_ours_by_being_kept(out):
    (out / "a.txt").write_text("mine")
    os.utime(out / "a.txt", ns=(0, 0))
    with output_draft(out, "x", None, overwrite=False) as (draft, _):
        os.link(out / "a.txt", draft / "a.txt")
    with pytest.raises(SzcorpusError, match="changed"):
        put(out, {})


def test_the_note_of_a_skipped_stage_is_ours_without_a_list(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/SKIPPED.txt").write_text("only for other datasets\n")
    assert held(put(tmp_path / "out", {"a": ""})) == ["a"]


def test_a_file_that_we_replaced_is_ours_again(out):
    put(out, {"a.txt": "other"})
    assert held(put(out, {})) == []


def test_files_that_are_saved_in_the_last_moment_are_kept(out, monkeypatch):
    def late(draft, folder, old, swap=_swap._swap):
        for name in (".linked", "deep/er/new", "a.txt"):
            (folder / name).write_text("late")
        swap(draft, folder, old)

    (out / ".linked").touch()
    monkeypatch.setattr(_swap, "_swap", late)
    put(out, {})
    assert held(out) == [".linked", "a.txt", "deep", "deep/er", "deep/er/new"]
    assert (out / ".linked").read_text() == (out / "a.txt").read_text() == "late"


def test_an_exchange_says_truly_whether_it_took_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        Path(name, name).mkdir(parents=True)
    is_swapped = _swap._exchange(Path("a"), Path("b"))  # not every file system can
    assert sorted(contents(tmp_path))[1::2] == (["a/b", "b/a"] if is_swapped else ["a/a", "b/b"])
    assert not _swap._exchange(Path("a"), Path("absent"))


def test_the_current_folder_is_not_replaced(out, monkeypatch):
    monkeypatch.chdir(out / "deep")
    with pytest.raises(SzcorpusError, match="the current folder"):
        put(out, {})


def test_a_folder_with_litter_alone_may_be_written(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/.DS_Store").touch()
    assert held(put(tmp_path / "out", {"a": ""})) == [".DS_Store", "a"]


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(SzcorpusError, match="it is a file"):
        put(tmp_path / "out", FIRST, overwrite=True)


def test_the_modes_of_our_files_stay_unless_they_are_dvcs(out):
    (out / "a.txt").chmod(0o400)
    (out / "deep").chmod(0o711)
    os.link(out / "deep/er/b.txt", out.parent / "cache")
    (out / "deep/er/b.txt").chmod(0o444)
    put(out, FIRST)
    modes = [(out / name).stat().st_mode & 0o777 for name in ("a.txt", "deep", "deep/er/b.txt")]
    assert modes[:2] == [0o400, 0o711]
    assert modes[2] & 0o200


def test_a_mode_that_is_more_open_than_ours_stays_too(out):
    (out / "a.txt").chmod(0o777)
    assert (put(out, FIRST) / "a.txt").stat().st_mode & 0o777 == 0o777


def test_a_file_that_cannot_be_carried_over_is_named(out, monkeypatch):
    def refuse(source, target):
        raise PermissionError(13, "Permission denied")

    (out / "theirs").touch()
    monkeypatch.setattr(holdings, "link_file", refuse)
    with pytest.raises(SzcorpusError, match=r"theirs, which cannot be carried over \(Permission"):
        put(out, FIRST)


def test_a_mode_that_cannot_be_kept_stops_it(out, monkeypatch):
    def refuse(model, path):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(holdings, "copy_access", refuse)
    with pytest.raises(SzcorpusError, match="its group and mode cannot be kept"):
        put(out, {})
    assert (out / "a.txt").exists()


def test_another_file_system_within_the_folder_stops_it(out, monkeypatch):
    def lstat(path, real=os.lstat, **options):
        fields = list(status := real(path, **options))
        fields[2] += 1
        return os.stat_result(fields) if str(path).endswith("/deep") else status

    monkeypatch.setattr(os, "lstat", lstat)
    with pytest.raises(SzcorpusError, match="deep, which is another file system"):
        put(out, {}, overwrite=True)


@pytest.mark.parametrize("resume", [False, True])
def test_a_draft_outlives_a_failure_only_to_be_resumed(out, resume):
    with pytest.raises(AttributeError):
        put(out, {"half": "done", "wrong": None}, resume=resume)
    assert (out.parent / ".out.draft/half").exists() == resume
    (out.parent / ".out.draft").mkdir(exist_ok=True)
    (out.parent / ".out.draft/half").touch()
    assert held(put(out, {}, resume=resume)) == ["half"] * resume


def test_the_old_folder_of_a_writer_that_was_killed_is_cleared(out):
    shutil.copytree(out, old := out.with_name(".out.old"))
    for folder in (out, old):
        (folder / ".mine").touch()
    (out / "a.txt").unlink()
    assert held(put(out, {})) == [".mine"]
    assert not old.exists()


@pytest.mark.parametrize("missing", [-2, 0, 1, 5000])
def test_an_edf_file_that_differs_is_damage_only_if_it_is_cut_short(tmp_path, missing):
    whole = write_edf(tmp_path / "x.edf").read_bytes()
    out = put(tmp_path / "out", {"x.edf": whole})
    changed = whole[:8] + b"?" + whole[9:] + b"\0\0"
    (out / "x.edf").write_bytes(changed[: len(whole) - missing])
    if missing > 0:
        assert held(put(out, {})) == []
    else:
        with pytest.raises(SzcorpusError, match="changed"):
            put(out, {})


@pytest.fixture
def dataset(tmp_path):
    write_signals(tmp_path, "d", [Recording("r", "p", 40), Recording("s", "p", 10)])
    (tmp_path / "datasets/d/signals.zarr/zarr.json").touch()
    return tmp_path / "datasets/d"


def emptied(dataset):
    with drafting(Files(dataset.parents[1]), "datasets", "d") as draft:
        (draft / "SKIPPED.txt").write_text("skipped\n")
    return sorted(contents(dataset))


def edit_table(path):
    pl.read_parquet(path).head(0).write_parquet(path)


def edit_text(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new, 1))


def copy_of(name):
    return lambda path: shutil.copy(path.with_name(name), path)


EDITS = [
    ("annotations.parquet", edit_table),
    ("manifest.json", edit_text('"edf"', '"bids"')),
    ("manifest.json", edit_text(",", "")),
    ("signals.zarr/zarr.json", lambda path: path.write_text('{"attributes": {"by": "me"}}')),
    ("signals.zarr/r/zarr.json", edit_text('"average"', '"source"')),
    ("signals.zarr/r/zarr.json", edit_text('"unit"', '"by": "me", "unit"')),
    ("signals.zarr/r/c/0/0", copy_of("1")),
    ("signals.zarr/r/c/0/2", copy_of("1")),
    ("recordings.parquet", lambda path: pl.read_parquet(path).reverse().write_parquet(path)),
    ("subjects.parquet", edit_table),
    ("channels.parquet", copy_of("subjects.parquet")),
    ("signals.zarr/r/c/0/7", copy_of("1")),
    ("signals.zarr/r/c/0/1", copy_of("0")),
    ("signals.zarr/r/zarr.json", lambda path: shutil.copy(path.parent / "../s/zarr.json", path)),
    ("signals.zarr/s/zarr.json", lambda path: shutil.copy(path.parent / "../r/zarr.json", path)),
    ("findings.parquet", lambda path: (path.unlink(), path.symlink_to(path.parent))),
    ("SKIPPED.txt", lambda path: path.write_text("my\nnotes\n")),
    ("channels.parquet", lambda path: (path.unlink(), path.symlink_to("/not/mounted"))),
]
DAMAGE = [
    ("annotations.parquet", lambda path: path.write_bytes(b"PAR1")),
    ("annotations.parquet", lambda path: (path.unlink(), path.symlink_to("/cache/files/md5/0"))),
    ("recordings.parquet", Path.unlink),
    ("manifest.json", Path.unlink),
    ("manifest.json", lambda path: path.write_bytes(bytes(100))),
    ("signals.zarr/r/zarr.json", lambda path: path.write_text("{}")),
    ("signals.zarr/r/c/0/1", lambda path: path.write_bytes(b"")),
    ("signals.zarr/r/c/0/1", lambda path: path.write_bytes(b"?" + path.read_bytes()[1:])),
]


@pytest.mark.parametrize(("name", "edit"), EDITS)
def test_an_edit_of_a_stored_file_stops_it(dataset, name, edit):
    edit(dataset / name)
    before = contents(dataset)
    with pytest.raises(SzcorpusError, match=f"{name}.*Nothing in it was replaced"):
        emptied(dataset)
    assert contents(dataset) == before


@pytest.mark.parametrize(("name", "damage"), DAMAGE)
def test_damage_to_a_stored_file_does_not(dataset, name, damage):
    damage(dataset / name)
    assert emptied(dataset) == emptied(dataset) == ["SKIPPED.txt"]


def test_without_a_manifest_only_our_columns_vouch_for_a_table(dataset):
    (dataset / "manifest.json").unlink()
    path = dataset / "annotations.parquet"
    pl.read_parquet(path).with_columns(note=pl.lit("mine")).write_parquet(path)
    with pytest.raises(SzcorpusError, match=r"annotations\.parquet"):
        emptied(dataset)


def test_a_dataset_on_another_disk_stays_there(dataset, tmp_path):
    dataset.symlink_to(dataset.rename(tmp_path / "disk"))
    assert emptied(dataset) == ["SKIPPED.txt"]
    assert dataset.is_symlink()


@pytest.mark.parametrize("has_table", [False, True])
def test_a_users_array_among_ours_is_kept_in_silence(dataset, has_table):
    (dataset / "signals.zarr/mine").mkdir()
    (dataset / "signals.zarr/mine/zarr.json").write_text("{}")
    if not has_table:
        (dataset / "recordings.parquet").unlink()
    assert emptied(dataset)[-1] == "signals.zarr/mine/zarr.json"
