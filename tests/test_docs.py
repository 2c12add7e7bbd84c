"""The manual: its examples run, its links lead somewhere, and its reference is current."""

import re
import shutil
import sys
from pathlib import Path

from docs import generate
from szcorpus._replace import link_tree
from tests.support.workspace import edit_params, sh

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text("utf-8"))


def test_the_default_pipeline_builds_and_every_example_runs_on_it(tmp_path, subtests):
    """A page's `bash` and `python` blocks run in order, in a copy of that workspace."""
    work = tmp_path / "work"
    sh(tmp_path, "szcorpus", "init", work)
    edit_params(
        work, lambda params: params["baselines"]["forest"].update(trees=5), site={"plots": 0}
    )
    sh(work, "dvc", "repro")
    assert re.search(r"siena .* forest", sh(work, "szcorpus", "stage", "report"))
    shutil.copytree(ROOT / "examples", work / "examples")
    for page in PAGES:
        steps = re.findall(r"(?ms)^```(bash|python)\n(.*?)^```$", page.read_text("utf-8"))
        script = [
            code
            if kind == "python"
            else f"__import__('subprocess').run(['bash', '-ec', {code!r}], check=True)"
            for kind, code in steps
        ]
        if script:
            link_tree(work, copy := tmp_path / page.stem)
            (copy / "page.py").write_text("\n".join(script), "utf-8")
            with subtests.test(page.name):
                sh(copy, sys.executable, "page.py")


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
