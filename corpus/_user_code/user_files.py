"""The files that a user's code or command may read, found without running it.

When in doubt a file is included: an extra file costs a rerun, and a missed one a wrong result.
`imports_of` is the exact search, for when the files are to be copied.
"""

import ast
import importlib.util
import os
import re
import sys
import sysconfig
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from szcorpus._system.startup import users_environment

_LONGEST_PATH = 1024
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/bin", "/bin")
_SHELL_WORD = re.compile(r""">+\s*\S+|"([^"]*)"|'([^']*)'|([^\s'";&|<>()=]+)""")


@dataclass
class UserFiles:
    code: dict[Path, str] = field(default_factory=dict)
    """Each Python file, with the name of its module."""
    named: dict[Path, str] = field(default_factory=dict)
    """Each other file or folder, with the text that names it."""
    scripts: set[Path] = field(default_factory=set)
    """The files in `named` that are code in another language."""

    def add_module(self, reference: str, hints: Iterable[str] = ()) -> None:
        """Add a module, given by its dotted name or its file, and all that it may read.

        `hints` are texts that the module is given, which may name more modules.
        """
        if reference.endswith(".py"):
            if _is_file(Path(reference)):
                self.add_file(Path(reference), Path(reference).stem, hints)
        elif files := _files_of(reference, [Path.cwd()], reference.partition(".")[0]):
            self.add_file(files[0], reference, hints)

    def add_file(self, path: Path, module: str, hints: Iterable[str] = ()) -> None:
        """Add the module in this file, and all that it may read."""
        path = _absolute(path)
        depth = module.count(".") + (path.name == "__init__.py")
        folders = [path.parents[min(depth, len(path.parents) - 1)], Path.cwd()]
        package = module.partition(".")[0] if is_installed(path) else None
        if package:  # its neighbours are other people's packages
            del folders[0]
        names = {hint.partition(":")[0] for hint in hints}
        read: set[Path] = set()
        waiting = {path: module}
        while waiting:
            for file, name in waiting.items():
                self.code.setdefault(file, name)
                names |= self._read(file, name, folders)
            read |= waiting.keys()
            modules = {f: name for name in sorted(names) for f in _files_of(name, folders, package)}
            scripts = {file: file.stem for file in self.named if file.suffix == ".py"}
            waiting = {f: name for f, name in (scripts | modules).items() if f not in read}

    def _read(self, file: Path, module: str, folders: list[Path]) -> set[str]:
        """Return the modules that the file may import. It may add to the `folders` to search."""
        source = file.read_bytes() if file.suffix == ".py" else b""
        try:
            nodes = list(ast.walk(ast.parse(source)))
        except (SyntaxError, ValueError):  # it is reported when the module is imported
            nodes = []
        constants = (node.value for node in nodes if isinstance(node, ast.Constant))
        texts = sorted({text for text in constants if isinstance(text, str) and _is_path(text)})
        bases = [Path.cwd(), file.parent]
        named_folders = [_absolute(base / text) for base in bases for text in texts]
        named_folders = [folder for folder in named_folders if os.path.isdir(folder)]  # noqa: PTH112
        for base in dict.fromkeys([*bases, *named_folders]):
            for text in texts:
                if _is_file(base / text) and _may_be_input(base / text):
                    self.named.setdefault(_absolute(base / text), text)
        if b"sys.path" in source or b"addsitedir" in source:
            folders += [file.parent, file.parent.parent, *named_folders]
        names = imported_by(module, file)
        if b"import_module" in source or b"__import__" in source:
            names |= {text.partition(":")[0] for text in texts}
        return names

    def add_path(self, text: str) -> None:
        """Add the file or the folder that this text names, if it names one."""
        path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path's raises for an unknown user)
        if not (_is_path(text) and os.path.exists(path) and _may_be_input(path)):  # noqa: PTH110
            return
        if path.suffix == ".py" and path.is_file():
            self.add_file(path, path.stem)
        elif path.is_file() or path.is_dir():
            self.named.setdefault(_absolute(path), text)

    def add_command(self, command: str) -> None:
        """Add what a shell command names, and what the scripts among those files name in turn."""
        words = ["".join(match) for match in _SHELL_WORD.findall(command)]
        for before, word in zip(["", *words], words, strict=False):
            is_new = _absolute(Path(word)) not in self.named if _is_path(word) else False
            if before == "-m":
                self.add_module(word)
            self.add_path(word)
            if is_new and _absolute(Path(word)) in self.named and _is_file(Path(word)):
                self._add_script(Path(word))

    def _add_script(self, path: Path) -> None:
        with path.open("rb") as file:
            start = file.read(1 << 16).decode(errors="replace")
        if re.match(r"#!.*python", start):
            self.add_file(path, path.stem)
        elif start.startswith("#!") or path.suffix.lower() in (".sh", ".bat", ".r", ".jl", ".m"):
            self.scripts.add(_absolute(path))
            for word in ("".join(match) for match in _SHELL_WORD.findall(start)):
                for spelling in (word, str(path.parent / word.rpartition("/")[2])):
                    if _is_path(spelling) and _is_file(Path(spelling)):
                        self.add_command(f'"{spelling}"')
            for module in re.findall(r"\s-m\s+([\w.]+)", start):
                self.add_module(module)


def _files_of(name: str, folders: list[Path], package: str | None) -> list[Path]:
    """Return each file that may be this module. An installed one counts only within `package`."""
    if not all(part.isidentifier() for part in name.split(".")):
        return []
    top = name.partition(".")[0]
    stems = (folder.joinpath(*name.split(".")) for folder in folders)
    files = [f for stem in stems for f in (stem / "__init__.py", Path(f"{stem}.py")) if _is_file(f)]
    imported = None if top in ("szcorpus", "__main__") else file_of(name)
    if imported and (top == package or not is_installed(imported)):
        files.insert(0, _absolute(imported))
    return files


def _absolute(path: Path) -> Path:
    """Make a path absolute without following links, so that it keeps its name in the workspace."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _is_path(text: str) -> bool:
    return 0 < len(text) < _LONGEST_PATH and text.isprintable()


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path's raises for a name that is too long)


def _may_be_input(path: Path) -> bool:
    """Return False for programs, system files, and folders that contain the whole workspace."""
    path = _absolute(path)
    programs = map(Path, os.get_exec_path(users_environment()))
    is_program = path.parent in programs and not path.is_relative_to(Path.cwd())
    return not (
        is_program
        or _is_file(path.parent.parent / "pyvenv.cfg")
        or any(map(path.is_relative_to, _SYSTEM))
        or Path.cwd().is_relative_to(path)
        or path == Path(tempfile.gettempdir())
    )


class Imports(NamedTuple):
    local: dict[str, Path]
    """The user's files, by module name."""
    installed: set[str]
    """The top-level packages, except szcorpus and the standard library."""


def imports_of(name: str, path: Path) -> Imports:
    """Return all that a module imports, directly or not, and in functions too. Nothing is run."""
    imports = Imports({}, set())
    waiting = [(name, path)]
    while waiting:
        for imported in sorted(imported_by(*waiting.pop()) - imports.local.keys()):
            top = imported.partition(".")[0]
            if top == "szcorpus" or top in sys.stdlib_module_names or top in imports.installed:
                continue
            file = file_of(imported)
            if file is not None and is_installed(file):
                imports.installed.add(top)
            elif file is not None:
                imports.local[imported] = file.resolve()
                waiting.append((imported, file))
    return imports


def is_installed(path: Path) -> bool:
    is_library = "site-packages" in path.parts or "dist-packages" in path.parts
    return is_library or path.is_relative_to(sysconfig.get_path("stdlib"))


def file_of(name: str) -> Path | None:
    """Return the file that Python would import for this name, without importing it."""
    if file := getattr(sys.modules.get(name), "__file__", None):
        return Path(file) if Path(file).is_file() else None
    top, *parts = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):  # a module that is hidden, or was made in memory
        return None
    for part in parts:
        folders = spec and spec.submodule_search_locations
        spec = PathFinder.find_spec(part, list(folders)) if folders else None
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def imported_by(name: str, path: Path) -> set[str]:
    """Return the names that a module imports, with the packages above each and above itself."""
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    depth = len(package.split(".")) if package else 0
    names = {name} if "." in name else set()
    try:
        tree = ast.parse(path.read_bytes() if path.suffix == ".py" else "")
    except SyntaxError:  # it is reported when the module is imported
        return names
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= depth:
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names.update(f"{base}.{alias.name}" for alias in node.names)
    return {name.rsplit(".", up)[0] for name in names for up in range(name.count(".") + 1)}
