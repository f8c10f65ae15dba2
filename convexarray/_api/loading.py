"""load: a saved design, read back."""

from __future__ import annotations

import os

from convexarray._api.design import Design
from convexarray._files.archive import designs


def load(path: str | os.PathLike[str]) -> Design:
    """The design that `Design.save` stored, with its array, report and masks.

    The weights are exact to the bit, and nothing in the file is ever run. Where samples stand in
    for a user's function, the design's `notes` say so.

    Raises:
        InputError: The file is missing, damaged, of another kind, or from a newer version.
        TooLargeError: It is past 1,024 MB.
    """
    return designs.load(path, Design)
