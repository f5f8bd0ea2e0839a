"""Checks of the settings that users pass."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np


def check_number(
    name: str, value: object, low: float = 0, high: float = math.inf, *, above: bool = False
) -> None:
    """Require a finite number from `low` (exclusive with `above`) to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number <= high and (number > low if above else number >= low):
            return
    bounds = f"{'above' if above else 'of at least'} {low:g}"
    if high < math.inf:
        bounds += f" and at most {high:g}"
    raise ValueError(f"{name} must be a number {bounds}, not {value!r}")


def check_integer(name: str, value: object, low: int = 1) -> None:
    """Require a whole number of at least `low`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Require one of the named `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_flag(name: str, value: object) -> None:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")


def is_auto(value: object) -> bool:
    """Tell the string "auto" from any other setting, arrays included."""
    return isinstance(value, str) and value == "auto"
