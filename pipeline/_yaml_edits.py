"""Edit a user's YAML file, and keep its comments and its order."""

import io
from typing import Any

from ruamel.yaml import YAML


def editable(text: str) -> Any:
    return _yaml().load(text)


def dumped(content: Any) -> bytes:
    _yaml().dump(content, text := io.BytesIO())
    return text.getvalue()


def _yaml() -> YAML:
    yaml = YAML()
    yaml.preserve_quotes = True
    yaml.width = 1 << 16
    yaml.representer.add_representer(
        type(None), lambda writer, _: writer.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    return yaml
