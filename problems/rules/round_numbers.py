"""Thresholds and weights with few digits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Floats

# Storing a value in single precision moves it by less than this share of its size.
_STORAGE = 1e-6
MOST_DECIMALS = 3


def shortened(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def roundest(lows: Floats, highs: Floats) -> Floats:
    """For each pair, the number with the fewest digits from the low one up to before the high."""
    found, is_open = np.where((lows <= 0) & (highs > 0), 0.0, lows), (lows > 0) | (highs <= 0)
    top = np.floor(np.log10(np.maximum(np.maximum(-lows, highs), 1e-280)))
    for digits in range(15):
        # Powers of ten are exact and their inverses are not, so small steps are divisions.
        up, down = 10 ** np.maximum(top - digits, 0), 10 ** np.maximum(digits - top, 0)
        for multiple in (5, 1):
            count = np.ceil(lows * down / up / multiple - 1e-9)
            value = count * multiple * up / down
            fits = is_open & (lows <= value) & (value < highs)
            found[fits], is_open = value[fits], is_open & ~fits
        if not is_open.any():
            break
    return found + 0.0


def decimals_of(values: Floats) -> int | None:
    """The most that any of them has, if that is few."""
    if np.abs(values).max(initial=0) < 1e12:
        for decimals in range(MOST_DECIMALS + 1):
            if all((part.round(decimals) == part).all() for part in (values[:100], values)):
                return decimals
    return None


def round_median(values: Floats, decimals: int | None) -> float:
    """Among values with many decimals, the roundest number within the middle hundredth of them."""
    if decimals is not None:
        return round(float(np.median(values)), decimals + 1)
    return float(roundest(*np.quantile(values, [[0.495], [0.505]]))[0])


def cut_between(lows: Floats, highs: Floats, decimals: int | None) -> Floats:
    """A threshold in each gap, so far from both ends that rounding them cannot cross it.

    Among values with so many `decimals`, it lies half a step below a round one.
    """
    if decimals is not None:
        steps = np.rint(-roundest(-highs, -lows) * 10**decimals)
        return np.asarray((2 * steps - 1) / (2 * 10**decimals))
    clearance = np.minimum(highs / 4 - lows / 4, _STORAGE * np.maximum(-lows, highs))
    return roundest(lows + clearance, highs - clearance)


def middle_cut(low: float, high: float) -> float:
    """The middle of a gap, with as few digits as keep it in the middle half."""
    middle, quarter = low / 2 + high / 2, high / 4 - low / 4
    cuts = (0.0, *(shortened(middle, digits) for digits in range(1, 18)))
    return next((cut for cut in cuts if abs(cut - middle) < quarter and cut < high), float(low))


class Typical(NamedTuple):
    """Each feature's centre, and its root mean square distance from that."""

    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, features: Floats, centred: bool) -> "Typical":
        centre = np.median(features, axis=0) * centred
        sizes = np.abs(features - centre).max(axis=0) + 1e-300
        return cls(centre, sizes * np.sqrt(np.square((features - centre) / sizes).mean(axis=0)))

    def reach(self, weights: Sequence[float]) -> float:
        """The most that one term typically moves their sum."""
        return float((np.abs(weights) * self.spread).max(initial=0))

    def coarse(
        self, weights: Sequence[float], constant: float, error: float
    ) -> tuple[list[float], float]:
        """No term moves the sum by much more than `error`; the constant makes up for the rest."""
        pairs = zip(weights, self.spread.tolist(), strict=True)
        short = [_within(weight, error / (spread or 1.0)) for weight, spread in pairs]
        return short, _within(constant + float(np.subtract(weights, short) @ self.centre), error)


def _within(value: float, error: float) -> float:
    """It keeps at least one digit, and so its sign."""
    if not value or not error or not math.isfinite(value / error):
        return value + 0.0
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
    return shortened(value, min(max(digits, 1), 17))
