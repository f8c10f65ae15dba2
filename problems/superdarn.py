"""A phase-only wide beam that is in service on an HF radar."""

import math

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure, PublishedDesign

CITATION = (
    "R. Rohel, archive/full_fov_60deg.py in SuperDARN Canada's borealis_experiments repository, "
    "2024."
)
SPACING = 15.24  # metres
VIEW = ca.between(-30, 30)
UPPER_BAND = {"mhz": 12.3, "sidelobe_db": -9.33}


def wide_beam(mhz: float = 10.8, sidelobe_db: float = -9.99) -> ca.Problem:
    """Sixteen transmitters at full power light the whole field of view at once."""
    array = ca.linear_array(16, SPACING, frequency=mhz * 1e6)
    rest = ca.Level(ca.outside(-35, 35), max_db=sidelobe_db, relative_to=VIEW, name="sidelobes")
    return ca.Problem(array, minimize=ca.Ripple(VIEW), subject_to=[rest, ca.PhaseOnly()])


def ripple_db(design: ca.Design) -> float:
    return design.objective.value if design.objective else math.nan


def symmetric(degrees: str) -> np.ndarray:
    """Equal amplitudes, with these phases from either end to the centre."""
    half = np.exp(1j * np.radians(np.array(degrees.split(), float)))
    return np.concatenate([half, half[::-1]])


ENTRIES = [
    Entry(
        "superdarn-wide-beam",
        "The flattest phase-only beam over 60°, against the one that a SuperDARN radar transmits",
        wide_beam,
        citation=CITATION,
        source="SuperDARN Canada",
        assumptions=[
            "The source gives phases and no score. Ours is the ripple within ±30°.",
            "Beyond ±35° the level may be as high as the source's own, relative to the peak.",
            "The elements are isotropic.",
        ],
        figures=[
            Figure("ripple", ripple_db, better="lower"),
            Figure("ripple", ripple_db, better="lower", at=UPPER_BAND),
        ],
        designs=[
            PublishedDesign(
                "10.8 MHz", symmetric("0 69.99 111.93 213.28 277.40 326.41 370.09 315.22")
            ),
            PublishedDesign(
                "12.3 MHz",
                symmetric("0 25.12 108.62 125.08 103.67 217.82 229.68 78.08"),
                at=UPPER_BAND,
            ),
        ],
    )
]
