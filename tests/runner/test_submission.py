import json

import pytest
from hypothesis import given, settings, strategies as st

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.runner._submission import authors, read_submission
from szcorpus.website._card import model_card

GOOD = {"title": "T", "image": "lab/model:1", "authors": "A", "license": "MIT"}
KEYS = [*GOOD, "short_title", "datasets", "repository", "version", "given_names", "<<", "? [a]"]
PIECES = (
    *("[", "]", "{", "}", ", ", ": ", "\n", "\n  - ", "&a ", "*a ", "x", "1", "~", ".nan", "''"),
    *("2025-13-01", "2025-01-01", '"\\ud800"', '"\\0"', "0x" + "f" * 5000, "? ", "---"),
    *(f"!!{tag} " for tag in ("bool", "int", "timestamp", "set", "omap", "binary", "python/name")),
)


def read(folder, more="", **fields):
    lines = [f"{key}: {value}\n" for key, value in (GOOD | fields).items() if value is not None]
    (folder / "card.yaml").write_text("".join(lines) + more)
    return read_submission(folder / "card.yaml")


def test_further_keys_are_kept_and_addresses_are_not_shown(tmp_path):
    people = "[{given_names: Ada, family_names: Byron, affiliation: Lab, email: a@b.example}]"
    card = read(tmp_path, authors=people, date_released="2025-02-01", extra="{a: [1]}")
    assert (card["extra"], card["date_released"]) == ({"a": [1]}, "2025-02-01")
    assert authors(card) == ["Ada Byron (Lab)"]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *((key, None) for key in GOOD),
        *(("title", value) for value in ("' '", "[a]")),
        *(("image", value) for value in ("--privileged", "a b", "a;b")),
        ("authors", "[{email: a}]"),
        ("datasets", "[{size: a}]"),
    ],
)
def test_a_faulty_field_is_named(tmp_path, key, value):
    with pytest.raises(SzcorpusError, match=f"card.yaml: .*{key}"):
        read(tmp_path, **{key: value})


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("https://hub.docker.com/r/team/model", "team/model:TAG"),
        ("hub.docker.com/r/team/model/tags", "team/model:TAG"),
        ("https://hub.docker.com/r/team/model:v2", "team/model:v2"),
    ],
)
def test_a_web_page_is_no_image_name(tmp_path, page, name):
    with pytest.raises(SzcorpusError, match=f"a web page .* write image: {name}$"):
        read(tmp_path, image=page)


def test_a_dash_is_no_image(tmp_path):
    with pytest.raises(SzcorpusError, match="image is missing"):
        read(tmp_path, image="'-'")
    assert "image" not in read_submission(tmp_path / "card.yaml", needs_image=False)


@pytest.mark.parametrize(("text", "encoding"), [("Иванова", "cp1251"), ("発作検出", "cp932")])
def test_a_card_in_another_encoding_is_not_garbled_in_silence(tmp_path, text, encoding):
    (path := tmp_path / "card.yaml").write_bytes(f"title: {text}\n".encode(encoding))
    with pytest.warns(SzcorpusWarning, match="save it as UTF-8"), pytest.raises(SzcorpusError):
        read_submission(path)


@pytest.mark.parametrize("shape", ["[{}]", "{{<<: [{}]}}", "{{? [{}] : 1}}"])
def test_a_yaml_bomb_is_refused(tmp_path, shape):
    levels = [f"k{n + 1}: &a{n + 1} {shape.format(', '.join([f'*a{n}'] * 9))}\n" for n in range(12)]
    with pytest.raises(SzcorpusError, match="10,000 values"):
        read(tmp_path, "k0: &a0 {x: 1}\n" + "".join(levels))


@pytest.mark.parametrize("value", ["&a [*a]", "[" * 500 + "]" * 500, "x" * 300_000], ids=len)
def test_endless_deep_and_large_values_are_refused(tmp_path, value):
    with pytest.raises(SzcorpusError):
        read(tmp_path, extra=value)


@settings(max_examples=400)
@given(
    st.sampled_from(KEYS), st.lists(st.sampled_from(PIECES), max_size=5).map("".join) | st.text()
)
def test_any_text_gives_a_card_or_our_own_error(tmp_path, key, value):
    try:
        card = read(tmp_path, **{key: value})
    except SzcorpusError as error:
        said = str(error)
    else:
        stored = json.dumps(card, allow_nan=False, ensure_ascii=False).encode()
        assert model_card([{"card": stored}], [])["Model details"][0].text == card["title"]
        return
    assert "card.yaml" in said
