"""Writing a file so that it is either whole or as it was before."""

from __future__ import annotations

import errno
import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from convexarray._errors import explained


def write_bytes(path: Path, data: bytes) -> None:
    """Put `data` on the disk beside `path`, then move it there in one step."""
    remedy = "Check the path and its folder, and close any program that has the file open."
    with explained(f"{path} cannot be written", f"Nothing was changed. {remedy}"):
        _replace(Path(os.path.realpath(path)), data)


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "it is a folder or a device")
    # A rename needs no permission on the file itself, and would pass over its protection.
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    draft = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # there is no earlier file, or the disk has no permissions
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
