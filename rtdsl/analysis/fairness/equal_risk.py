"""Selection rates at equal risk, by indirect standardisation."""

import numpy as np

from rtdsl.problem.matrix import Floats, Mask

# People are compared within this many bands of risk at most, of at least this many people.
_MOST_BANDS, _LEAST_SIZE = 100, 10


def usual_chances(risks: Floats, is_seated: Mask) -> Floats:
    """For each person, the share who have a seat among those at about their risk."""
    count = min(_MOST_BANDS, max(1, len(risks) // _LEAST_SIZE))
    bands = np.searchsorted(np.quantile(risks, np.arange(1, count) / count), risks)
    return np.asarray(np.bincount(bands, is_seated) / np.bincount(bands).clip(min=1))[bands]


def rate_at_equal_risk(members: Mask, is_seated: Mask, chances: Floats) -> float | None:
    """Everyone's rate, times the group's seats over those that its risks alone would bring."""
    due = float(chances[members].sum())
    return min(1.0, float(is_seated.mean() * is_seated[members].sum()) / due) if due else None
