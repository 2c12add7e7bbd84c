"""The manual: its examples run, its links lead somewhere, and its reference is current."""

import inspect
import re
import shlex
import shutil
import sys
import textwrap
from pathlib import Path

from docs import generate
from szcorpus._system.files import link_tree
from szcorpus.queries import leaderboard
from tests.support.workspace import edit_params, sh

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
VERSIONS = ROOT / "docs/versions.md"
AMENDING = ROOT / "docs/amending.md"
EXPERIMENTS = ROOT / "docs/experiments.md"
END = "<end of example>"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text("utf-8"))


def examples(page, kinds="bash|python"):
    """Each `bash` or `python` block, with the `text` block that follows it at once, if any."""
    inside = r"((?:(?!```).*\n)*)"
    pattern = rf"(?m)^```({kinds})\n{inside}```\n(?:\n```text\n{inside}```\n)?"
    return re.findall(pattern, page.read_text("utf-8"))


def as_python(kind, code):
    if kind == "python":
        return code
    return f"__import__('subprocess').run(['bash', '-ec', {code!r}], check=True)"


def first_line_not_printed(shown, printed):
    """Shown lines must be printed in order. `...` stands for any text, and spacing is free."""
    remaining = (" ".join(line.split()) for line in printed.splitlines())
    for line in filter(str.strip, shown.splitlines()):
        pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
        if pattern != ".*" and not any(re.fullmatch(pattern, other) for other in remaining):
            return line
    return None


def test_an_output_that_has_drifted_is_noticed():
    assert first_line_not_printed("F1   0.5\n...\ntook ... s", "F1 0.5\nmore\ntook 3 s") is None
    assert first_line_not_printed("F1 0.5", "F1 0.55") == "F1 0.5"
    assert first_line_not_printed("b\na", "a\nb") == "a"


def test_the_default_pipeline_builds_and_every_example_runs_on_it(tmp_path, subtests):
    """A page's examples run in order, in a copy of that workspace, and print what it shows."""
    work = tmp_path / "work"
    sh(tmp_path, "szcorpus", "init", work)
    edit_params(
        work, lambda params: params["baselines"]["forest"].update(trees=5), site={"plots": 0}
    )
    sh(work, "dvc", "repro")
    assert re.search(r"siena .* forest", sh(work, "szcorpus", "stage", "report"))
    shutil.copytree(ROOT / "examples", work / "examples")
    link_tree(work, tmp_path / "docstrings")
    with subtests.test("docstrings"):
        run_docstring_examples(tmp_path / "docstrings")
    for page in filter(examples, PAGES):
        if page in (VERSIONS, AMENDING, EXPERIMENTS):  # they have tests of their own, on real EEG
            continue
        link_tree(work, copy := tmp_path / f"{page.parent.name}-{page.stem}")
        with subtests.test(page.name):
            run_page(page, copy)


def run_page(page, folder):
    script = [f"{as_python(kind, code)}\nprint({END!r})" for kind, code, _ in examples(page)]
    (folder / "page.py").write_text("\n".join(script), "utf-8")
    printed = sh(folder, "sh", "-c", '"$0" -u page.py 2>&1', sys.executable).split(END)
    for (_, _, shown), own in zip(examples(page), printed, strict=False):
        assert first_line_not_printed(shown, own) is None, own


def test_the_experiments_of_a_paper_run_on_real_eeg(tmp_path, public, torch):
    (tmp_path / "eeg").symlink_to(public / "siena17")
    run_page(EXPERIMENTS, tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 3
    board = leaderboard(tmp_path / "corpus", methods="sample", over_seeds=True)
    assert sorted(board["seeds"].fill_null(0))[-2:] == [3, 3]
    assert board["auroc"].max() > 0.7
    after_the_loop = "".join(code for _, code, _ in examples(EXPERIMENTS)[2:])
    assert after_the_loop.count("\n") < 30


def docstring_examples():
    """Yield the name and the example of each public function, class and method that has one."""
    values = {id(value): (name, value) for _, name, value in generate.public()}.values()
    for name, value in values:
        for key, member in [(name, value), *generate.members(value)]:
            if example := (inspect.getdoc(member) or "").partition("\nExample:\n")[2]:
                yield key, textwrap.dedent(example)


def run_docstring_examples(work):
    """They share one process, and each gets new variables."""
    opening = "import szcorpus as sz\ncorpus = sz.Corpus('data/corpus')\n"
    # That of `amend` makes the runs stale, so it goes last.
    examples = sorted(dict.fromkeys(docstring_examples()), key=lambda one: one[0] == "amend")
    assert len(examples) > 30
    lines = [
        f"exec(compile({opening + code!r}, {name!r}, 'exec'), {{}})" for name, code in examples
    ]
    (work / "docstrings.py").write_text("\n".join(lines), "utf-8")
    sh(work, sys.executable, "docstrings.py")


def test_the_page_on_versions_runs_on_real_eeg(tmp_path, public):
    """Its examples share one shell. A `yaml` block has new sections for `params.yaml`."""
    shutil.copytree(public / "siena17", tmp_path / "eeg", copy_function=shutil.copyfile)
    steps = examples(VERSIONS, "bash|python|yaml")
    runners = {
        "python": "python -c",
        "yaml": f"PYTHONPATH={shlex.quote(str(ROOT))} python -m tests.support.workspace",
    }
    lines = [f"{runners[k]} {shlex.quote(code)}" if k in runners else code for k, code, _ in steps]
    printed = sh(tmp_path, "bash", "-ec", f"\necho '{END}'\n".join(lines)).split(END)
    for (_, _, shown), own in zip(steps, printed, strict=True):
        assert first_line_not_printed(shown, own) is None, own

    lab, clone = tmp_path / "lab", tmp_path / "colleague/lab"
    first, second = (leaderboard(f"{lab}/data/corpus@{tag}") for tag in ("v1", "v2"))
    assert leaderboard(clone / "data/corpus").equals(first)
    assert first["f1"].to_list() != second["f1"].to_list()
    assert "Running stage 'baseline@loud-clinic-loso'" in printed[-1]
    assert not list(lab.glob("data/sample/*/"))


def test_commands_that_cannot_run_here_use_flags_that_exist():
    commands, seen = generate.commands(), 0
    for page in PAGES:
        for block in blocks(page, "console"):
            for name, rest in re.findall(
                r"(?m)^(?:\$ )?szcorpus ([a-z-]+)(.*)", block.replace("\\\n", "")
            ):
                known = {
                    flag for p in commands[name].params for flag in (*p.opts, *p.secondary_opts)
                }
                unquoted = re.sub(r"\".*?\"|'.*?'|#.*", "", rest)
                assert set(re.findall(r" (--[a-z-]+)", unquoted)) <= known, (page.name, name)
                seen += 1
    assert seen


def test_every_link_leads_to_a_file_and_a_heading():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], (
                    page.name
                )


def test_the_reference_is_current():
    for path, text in generate.pages().items():
        assert path.read_text("utf-8") == text, "run `make docs`"
