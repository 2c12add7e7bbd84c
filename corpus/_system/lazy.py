"""A package's public names, each imported when it is first used."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(
    package: dict[str, Any], **homes: str
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of the package with these globals."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")
        relative = homes[name] if homes[name].startswith(".") else f".{homes[name]}"
        return getattr(import_module(relative, package["__name__"]), name)

    return find, lambda: sorted({*package, *homes})
