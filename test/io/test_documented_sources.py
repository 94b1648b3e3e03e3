"""The page on drivers stays true to the code."""

import re
from dataclasses import fields
from pathlib import Path

from netloc_ros.io.site_file import load_site
from netloc_ros.io.sources.source import Source, presets

PAGE = (Path(__file__).parents[2] / "docs" / "drivers-and-bags.md").read_text(encoding="utf-8")


def test_each_example_site_loads(tmp_path):
    examples = [text for text in re.findall(r"```yaml\n(.*?)```", PAGE, re.S) if "sources" in text]
    assert examples
    for text in examples:
        (tmp_path / "site.yaml").write_text(text)
        assert load_site(tmp_path / "site.yaml").sources


def test_every_preset_and_key_is_in_a_table():
    listed = set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|([^|]*)", PAGE, re.M))))
    assert listed >= {*presets(), *(field.name for field in fields(Source) if field.compare)}
