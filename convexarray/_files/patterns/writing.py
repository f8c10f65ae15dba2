"""A design's whole pattern for other programs, in the format that the path's ending names."""

from __future__ import annotations

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._files.atomic import write_bytes
from convexarray._files.patterns import cst_source, far_field, grasp_cuts, hfss, plain_table, planet
from convexarray._files.text import PathLike, as_path
from convexarray._model.result import Result, only_beam
from convexarray._physics.elements.polarization import NAMED

_WRITERS = {
    ".ffd": hfss.write,
    ".ffs": cst_source.write,
    ".cut": grasp_cuts.write,
    ".csv": plain_table.write,
}
_PLANET = (".msi", ".pln")


def export_pattern(
    result: Result, path: PathLike, polarization: str | None, step: float | None
) -> None:
    file = as_path(path)
    ending = file.suffix.lower()
    if ending not in (*_WRITERS, *_PLANET):
        raise InputError(
            f"{file} does not end in {', '.join((*_WRITERS, *_PLANET))}, so its format is not "
            "known. Use one of those endings."
        )
    if polarization is not None:
        numbers.one_of("polarization", polarization, tuple(NAMED))
        if result.array.element.polarized:
            raise InputError(
                f"polarization={polarization!r} is for scalar elements, but these have their own, "
                "and their whole field is written. Leave it out."
            )
    if step is not None:
        step = numbers.number("step", step, 0.001, 30)
        if ending in _PLANET:
            raise InputError(
                f"step={step:g} does not apply: {ending} has steps of 1°. Leave it out."
            )
    if ending in _PLANET:
        pieces = planet.write(only_beam(result), file.stem)
    else:
        pieces = _WRITERS[ending](far_field.sample(only_beam(result), polarization or "x", step))
    write_bytes(file, b"".join(piece.encode("ascii", "replace") for piece in pieces))
