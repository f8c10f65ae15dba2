"""Runs one example or lesson, and writes its page: the text, the code, and what that shows.

Usage: python run_example.py SCRIPT PAGE
"""

import ast
import io
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
import matplotlib.pyplot as plt


def fenced(language: str, text: str) -> list[str]:
    return [f"````{language}\n{text.strip(chr(10))}\n````"] if text.strip() else []


class Session:
    """Runs a script's cells in turn, and keeps their figures beside the page."""

    def __init__(self, script: Path, page: Path) -> None:
        self.script, self.page, self.figures = script, page, 0
        self.names = {"__name__": "__main__", "__file__": str(script)}
        sys.argv, plt.show = [str(script)], lambda *_, **__: None

    def run(self, code: str) -> tuple[list[str], list[str]]:
        """The pictures that the code draws and the text that it prints, as Markdown."""
        with redirect_stdout(io.StringIO()) as printed:
            try:
                exec(compile(code, self.script, "exec"), self.names)
            except SystemExit as ending:
                if ending.code:
                    raise
        pictures = []
        for number in plt.get_fignums():
            self.figures += 1
            name = f"{self.page.stem}-{self.figures}.png"
            plt.figure(number).savefig(self.page.with_name(name), dpi=100)
            pictures.append(f"![Figure {self.figures} of {self.script.name}]({name})")
        plt.close("all")
        return pictures, fenced("text", printed.getvalue())


def lesson(source: str, session: Session) -> list[str]:
    parts = []
    for kind, cell in re.findall(
        r"^# %%(.*?)\n(.*?)(?=^# %%|\Z)", source, re.DOTALL | re.MULTILINE
    ):
        if "[markdown]" in kind:
            parts.append(re.sub(r"^# ?", "", cell, flags=re.MULTILINE))
        else:
            pictures, printed = session.run(cell)
            parts += [*fenced("python", cell), *printed, *pictures]
    return parts


def example(source: str, session: Session) -> list[str]:
    tree = ast.parse(source)
    summary = ast.get_docstring(tree)
    code = "\n".join(source.splitlines()[tree.body[0].end_lineno :]) if summary else source
    pictures, printed = session.run(source)
    return [summary or "", *pictures, *fenced("python", code), *printed]


if __name__ == "__main__":
    script, page = map(Path, sys.argv[1:])
    source = script.read_text(encoding="utf-8")
    parts = (lesson if source.startswith("# %%") else example)(source, Session(script, page))
    if not parts[0].startswith("# "):
        parts.insert(0, f"# {script.parent.name}/{script.name}")
    page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
