"""The coupling paper's quantities, as they are measured on a design."""

import math
from functools import cache
from typing import Any

import numpy as np

import convexarray as ca

MAIN, AUXILIARY = 9, 5


def receive_matrix(n: int, idle: int, receivers: int, fed: int | None = None) -> Any:
    """Guides a quarter wave wide: `n` transmit, `idle` follow them, and the next ones receive."""
    if idle < (fed or n) - n or receivers < 1:
        raise ca.InputError(
            f"idle={idle} and receivers={receivers} do not fit. "
            f"Give at least {(fed or n) - n} idle guides and 1 receiver."
        )
    return ca.parallel_plate_coupling(range(n + idle, n + idle + receivers), range(fed or n))


def directivity(design: ca.Design) -> float:
    return float(10 ** (design.directivity_db / 10))


def gain(design: ca.Design) -> float:
    return float(10 ** (design.gain_db / 10))


def efficiency(design: ca.Design) -> float:
    return design.radiated_power / design.incident_power


def incident(design: ca.Design) -> float:
    """On the paper's scale, where the field at broadside is that of unit weights."""
    return float(design.incident_power / abs(design.weights.mean()) ** 2)


def radiated(design: ca.Design) -> float:
    return incident(design) * efficiency(design)


def first_guide_db(design: ca.Design) -> float:
    return float(np.asarray(design.coupling_db)[0])


def all_guides_db(design: ca.Design) -> float:
    return 10 * math.log10(np.sum(10 ** (np.asarray(design.coupling_db) / 10)))


def received_db(design: ca.Design) -> float:
    """The received power for a unit field at broadside."""
    return all_guides_db(design) - design.directivity_db


def cancelled_db(design: ca.Design) -> float:
    """The received power of the compensated array, with the main array's weights at 1."""
    power = design.radiated_power / np.abs(design.weights[:MAIN]).mean() ** 2
    return all_guides_db(design) + 10 * math.log10(power)


def reduction_db(design: ca.Design) -> float:
    """How far that lies below the main array's own, for the default guides."""
    alone = np.linalg.norm(receive_matrix(MAIN, 15, 5).sum(axis=1))
    return 20 * math.log10(alone) - cancelled_db(design)


def directivity_ratio(design: ca.Design) -> float:
    alone = ca.evaluate(ca.parallel_plate_array(MAIN), np.ones(MAIN))
    return directivity(design) / directivity(alone)


@cache
def _reflections(n: int) -> Any:
    # The waves fall as distance^(-3/2), so 200 guides leave out about a millionth of the power.
    return ca.parallel_plate_coupling(range(n + 200), range(n))


def truncated_efficiency(design: ca.Design) -> float:
    """With the reflected waves summed from the first fed guide onward, and not behind it."""
    reflected = np.linalg.norm(_reflections(len(design.array)) @ design.weights) ** 2
    return float(1 - reflected / design.incident_power)


def truncated_gain(design: ca.Design) -> float:
    return directivity(design) * truncated_efficiency(design)
