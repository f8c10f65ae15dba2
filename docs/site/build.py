"""Builds the manual as a site in build/site, with warnings as errors.

Nothing is listed here by name. Every page of docs/, every example and every public name is found,
and the README's links give the order of the pages.
"""

import argparse
import inspect
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sphinx.cmd.build import build_main

import convexarray as ca

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PAGES, SITE = ROOT / "build" / "pages", ROOT / "build" / "site"
LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")
#: The reference's pages, and the modules whose public names each one holds. The first match counts.
TOPICS = {
    "Problems and designs": ("_api.", "_model.outcome", "_model.tolerance", "_physics.arrays.band"),
    "Quantities": ("_model.",),
    "Arrays and elements": ("_physics.arrays.", "_physics.elements."),
    "Directions and regions": ("_physics.", "_files.geojson"),
    "Files": ("_files.",),
    "Errors": ("_errors",),
    "Other names": ("",),
}


def staged(path: Path) -> Path:
    """Where a file of the project stands among the site's pages."""
    name = path.relative_to(ROOT)
    if name == Path("README.md"):
        return PAGES / "index.md"
    if name.parts[0] == "examples" and name.suffix == ".py":
        return PAGES / name.with_suffix(".md")
    return PAGES / name / "README.md" if path.is_dir() else PAGES / name


def write(page: Path, text: str) -> None:
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text(text, encoding="utf-8")


def relinked(source: Path, text: str) -> str:
    """The text with its links leading to pages. Any other file that it links to is copied."""

    def moved(link: re.Match) -> str:
        target = (source.parent / link[0]).resolve()
        if not target.exists():
            return link[0]  # a picture made for the page, or a mistake that Sphinx will report
        page = staged(target)
        if target.is_dir() and not (target / "README.md").exists():
            files = [file for file in sorted(target.iterdir()) if file.suffix in (".py", ".md")]
            items = "".join(f"- [{file.name}]({file.name})\n" for file in files)
            listing = f"---\norphan: true\n---\n\n# {target.name.capitalize()}\n\n{items}"
            write(page, relinked(target / "README.md", listing))
        elif page.suffix != ".md":
            page.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(target, page)
        return Path(os.path.relpath(page, staged(source).parent)).as_posix()

    return LINK.sub(moved, text)


def contents(index: Path, pages: list[Path], caption: str = "") -> str:
    """A branch of the navigation: the pages that `index` links to in turn, and then the rest."""
    text = index.read_text(encoding="utf-8")
    # A page's last mention is that in the table of pages.
    order = {(index.parent / link[0]).resolve(): link.start() for link in LINK.finditer(text)}
    ranked = sorted(pages, key=lambda page: (order.get(page, len(text)), page))
    names = "\n".join(f"/{page.relative_to(PAGES).with_suffix('').as_posix()}" for page in ranked)
    options = ":hidden:" + (f"\n:caption: {caption}" if caption else "")
    return f"\n```{{toctree}}\n{options}\n\n{names}\n```\n"


def run_example(script: Path) -> None:
    page = staged(script)
    page.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, HERE / "run_example.py", script, page]
        subprocess.run(command, cwd=folder, check=True)
    write(page, relinked(script, page.read_text(encoding="utf-8")))


def entry(module: str, name: str, value: object) -> str:
    if inspect.isclass(value):
        inherited = "" if issubclass(value, BaseException) else "   :inherited-members: object\n"
        return f".. autoclass:: {module}.{name}\n   :members:\n{inherited}"
    return f".. auto{'function' if callable(value) else 'data'}:: {module}.{name}\n"


def reference() -> list[Path]:
    """A page for each topic, and one for each public module."""
    entries, modules = defaultdict(list), {}
    for name in sorted(ca.__all__, key=str.lower):
        if inspect.ismodule(value := getattr(ca, name)):
            members = [entry(value.__name__, each, getattr(value, each)) for each in value.__all__]
            modules[f"ca.{name}"] = [f".. automodule:: {value.__name__}\n", *members]
        else:
            home = getattr(value, "__module__", "").removeprefix("convexarray.")
            topic = next(topic for topic, starts in TOPICS.items() if home.startswith(starts))
            entries[topic].append(entry("convexarray", name, value))
    pages = []
    for title, parts in ({t: entries[t] for t in TOPICS if entries[t]} | modules).items():
        pages.append(PAGES / "reference" / f"{re.sub('[ .]', '-', title.lower())}.rst")
        write(pages[-1], "\n".join([f"{title}\n{'=' * len(title)}\n", *parts]))
    return pages


def gather(reuse: bool) -> None:
    if not reuse:
        shutil.rmtree(PAGES, ignore_errors=True)
    manual = [*sorted(ROOT.glob("docs/*.md")), ROOT / "CHANGELOG.md"]
    indexes = sorted(ROOT.glob("examples/**/README.md"))
    for source in (ROOT / "README.md", *manual, *indexes):
        write(staged(source), relinked(source, source.read_text(encoding="utf-8")))
    scripts = sorted(ROOT.glob("examples/**/*.py"))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run_example, [s for s in scripts if not (reuse and staged(s).exists())]))

    branches = defaultdict(list)
    for script in scripts:
        folder = next(folder for folder in script.parents if folder / "README.md" in indexes)
        branches[staged(folder / "README.md")].append(staged(script))
    front, names = PAGES / "index.md", "\n".join(f"reference/{page.stem}" for page in reference())
    additions = {index: contents(index, pages) for index, pages in branches.items()}
    additions[front] = (
        contents(front, list(map(staged, manual)), "Manual")
        + contents(front, list(map(staged, indexes)), "By example")
        + f"\n```{{toctree}}\n:hidden:\n:caption: Reference\n\n{names}\n```\n"
    )
    for page, addition in additions.items():
        write(page, page.read_text(encoding="utf-8") + addition)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reuse", action="store_true", help="run only examples with no page yet")
    gather(parser.parse_args().reuse)
    shutil.rmtree(SITE, ignore_errors=True)
    options = ["--fail-on-warning", "--quiet", "--conf-dir", HERE, "--doctree-dir", SITE / ".trees"]
    sys.exit(build_main(list(map(str, [*options, PAGES, SITE]))))
