"""XML and JSON, parsed to a limited depth, and XML with no entities."""

from __future__ import annotations

import json
import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from convexarray._errors import TooLargeError
from convexarray._files.text import Text

MAX_NESTING = 32


def parse_json(text: Text, remedy: str, deepest: int = MAX_NESTING, **hooks: Any) -> Any:
    """`json.loads` with these `hooks`, once it is known that the brackets will not exhaust it."""
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', text.content):
        mark = text.content[token.start()]
        depth += (mark in "[{") - (mark in "]}")
        if depth > deepest:
            raise _too_deep(text, deepest, remedy)
    try:
        return json.loads(text.content, **hooks)
    except ValueError as cause:
        raise text.error(
            getattr(cause, "lineno", None),
            f"the JSON is damaged or truncated, or this is not JSON ({cause}). {remedy}",
        ) from cause


def distinct_names(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook` that lets no entry silently replace another."""
    if len(entries := dict(items)) < len(items):
        raise ValueError("a name appears twice in one object")
    return entries


def parse_xml(text: Text) -> Element:
    """The tree with its names in lower case, and each node's line as an attribute."""
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0
    content = text.content.lstrip()
    skipped = text.content[: len(text.content) - len(content)].count("\n")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_NESTING:
            raise _too_deep(text, MAX_NESTING, "Give the file as it was exported.")
        plain = {key.lower(): value for key, value in attributes.items()}
        line = str(parser.CurrentLineNumber + skipped)
        builder.start(tag.lower().rpartition(":")[2], plain | {"line": line})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.lower().rpartition(":")[2])

    def refuse(*_: object) -> None:
        raise text.error(
            parser.CurrentLineNumber + skipped, "XML entities are not expanded. Remove them."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse
    try:
        parser.Parse(content, True)
    except expat.ExpatError as cause:
        raise text.error(
            cause.lineno + skipped,
            f"the XML is damaged or truncated ({expat.ErrorString(cause.code)}). Export it again.",
        ) from cause
    return builder.close()


def _too_deep(text: Text, limit: int, remedy: str) -> TooLargeError:
    return TooLargeError(f"{text.path} is nested past the limit of {limit} levels. {remedy}")
