"""From the relaxation's covariances to beams, where some beams are spare.

A user's beam keeps the part of its covariance that the user receives, which has rank one. The rest
goes to the spare beams. That changes neither the total covariance nor anyone's signal or
interference. So with enough spare beams to factor what is left, the relaxation is exact.
"""

from __future__ import annotations

import numpy as np

from convexarray._model.statement import Statement
from convexarray._numbers import Complex


def factored(statement: Statement, products: Complex) -> Complex:
    """Weights for the statement, from the products of those of `statement.with_one_spare`."""
    size, count = len(statement.array), statement.setting.size // len(statement.array)
    *named, rest = (products[k : k + size, k : k + size] for k in range(0, len(products), size))
    heard = {
        beam: row
        for links in statement.links.values()
        for beam, row in zip(links.beam.tolist(), links.channels, strict=True)
    }
    beams = []
    for k, covariance in enumerate(named):
        row = heard.get(k, np.linalg.eigh(covariance)[1][:, -1].conj())
        part = covariance @ row.conj()
        beams.append(part / max((row @ part).real, 1e-300) ** 0.5)
        rest = rest + covariance - np.outer(beams[-1], beams[-1].conj())
    powers, vectors = np.linalg.eigh(rest)
    spare = (vectors * np.sqrt(powers.clip(min=0))).T[::-1]
    return np.vstack([*beams, spare, np.zeros((count, size))])[:count].ravel()
