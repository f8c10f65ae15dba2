"""How close to the elements a field can be taken.

The near field is the sum of the elements' own far fields, which fails within about a wavelength.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from convexarray._errors import InputError, warn
from convexarray._physics.geometry.regions import Region, parts_of

if TYPE_CHECKING:
    from convexarray._physics.arrays.array import Array

#: In wavelengths: a place this close to an element is on top of it.
ON_TOP = 1e-6


def check_clearance(array: Array, region: Region) -> None:
    """Refuse a region that touches an element, and warn of one within a wavelength."""
    parts = parts_of(region)
    positions, where = array.positions * array.wavelength, parts.points
    each = [np.full(len(array), np.inf), *(panel.distance(positions) for panel in parts.panels)]
    if where.nearby.any():
        each.append(KDTree(where[where.nearby].locations).query(positions)[0])
    distances = np.min(each, axis=0) / array.wavelength
    element = int(distances.argmin())
    if distances[element] < ON_TOP:
        raise on_top(str(region), element)
    if distances[element] < 1 - 1e-9:
        warn(
            f"{region} comes within {distances[element]:.2g} wavelengths of element {element}. "
            "The field is modelled as the sum of the elements' far fields, which leaves out "
            "the reactive field within about a wavelength."
        )


def on_top(what: str, element: int) -> InputError:
    return InputError(
        f"{what} lies on top of element {element}, where its field is infinite. Move it away from "
        "the array. Its coordinates are in metres if the array has a frequency, else wavelengths."
    )
