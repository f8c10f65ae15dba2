"""XML, parsed with no entities and to a limited depth."""

from __future__ import annotations

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from convexarray._errors import TooLargeError
from convexarray._files.tables.text import Text

MAX_NESTING = 32


def too_deep(text: Text) -> TooLargeError:
    return TooLargeError(
        f"{text.path} is nested past the limit of {MAX_NESTING} levels. "
        "Give the file as it was exported."
    )


def parse_xml(text: Text) -> Element:
    """The tree with its names in lower case, and each node's line as an attribute."""
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0
    content = text.content.lstrip()
    skipped = text.content[: len(text.content) - len(content)].count("\n")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_NESTING:
            raise too_deep(text)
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
