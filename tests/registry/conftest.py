"""A collection of one's own, for the tests of the registry."""

import re

import pytest

from convexarray._registry import catalogue


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a package of the given modules, with the entry point of a collection."""
    package = re.sub(r"\W", "_", tmp_path.name)

    def write(**modules):
        (tmp_path / package).mkdir()
        for name, text in {"__init__": "", **modules}.items():
            (tmp_path / package / f"{name}.py").write_text(text, encoding="utf-8")
        record = tmp_path / f"{package}-1.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        (record / "entry_points.txt").write_text(f"[convexarray.problems]\nmine = {package}\n")
        monkeypatch.syspath_prepend(tmp_path)
        catalogue.installed.cache_clear()
        return tmp_path / package

    yield write
    catalogue.installed.cache_clear()
