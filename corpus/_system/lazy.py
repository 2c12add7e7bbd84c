"""A package's public names, each imported when it is first used.

A package lists them once, under `if TYPE_CHECKING:`, where editors see them too. lazy_loader does
the same from a stub, but only for relative imports, which cannot cross our top-level folders.
"""

import ast
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def on_first_use(package: dict[str, Any]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return `__getattr__` and `__dir__` for the package that has these globals."""
    own_name = package["__name__"]

    @cache
    def homes() -> dict[str, str]:
        source = ast.parse(package["__loader__"].get_source(own_name))
        blocks = (node.body for node in source.body if isinstance(node, ast.If))
        imports = (node for block in blocks for node in block if isinstance(node, ast.ImportFrom))
        return {alias.name: str(node.module) for node in imports for alias in node.names}

    def find(name: str) -> Any:
        if name == "__all__":
            return sorted(key for key, home in homes().items() if home != own_name)
        if name not in homes():
            raise AttributeError(f"module {own_name!r} has no attribute {name!r}")
        if homes()[name] == own_name:
            return import_module(f"{own_name}.{name}")
        return getattr(import_module(homes()[name]), name)

    return find, lambda: sorted({*package, *homes()})
