"""Entries described for a terminal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from convexarray._registry.figures import label_of, labelled
from convexarray._registry.records import Entry, problem_of, recipe_of, settings
from convexarray._reports.text_layout import Table, paragraphs, printable


def described(entry: Entry, parameters: Mapping[str, Any]) -> str:
    problem = problem_of(entry, parameters)
    published = [
        _sentence(
            label_of(figure), figure.limit, f"{figure.published:g}", figure.unit, figure.remark
        )
        for figure in entry.figures
        if figure.published is not None
    ]
    designs = [f"{labelled(each.name, each.at)}. {each.remark}" for each in entry.designs]
    sections = {
        "Source": [entry.citation],
        "Parameters": [settings(parameters, ".6g")] if parameters else [],
        "Solved by": [recipe_of(entry, parameters).call(".6g")],
        "Assumptions": entry.assumptions,
        "Published values, at the default parameters unless stated": published,
        "Published designs": designs,
    }
    parts = [printable(f"{entry.name}: {entry.summary}")]
    for title, items in sections.items():
        parts.append(f"{title}\n{paragraphs(items or ['none'], 2, 4)}")
    return "\n\n".join([*parts, str(problem.explain())])


def listed(entries: list[Entry]) -> str:
    return Table([(entry.name, entry.summary) for entry in entries], "<<").text()


def _sentence(label: str, limit: str | None, value: str, unit: str, remark: str) -> str:
    return f"{label}: {' '.join(filter(None, [limit, value, unit]))}. {remark}"
