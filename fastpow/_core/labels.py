"""What `np.asarray` would strip from a value unseen: units, masks and the names of axes.

Values are known by their attributes, so astropy, pint, xarray and pandas are never imported.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

_BARE = frozenset([float, int, np.float64, np.ndarray, type(None)])


def are_bare(values: Iterable[Any]) -> bool:
    return _BARE.issuperset(map(type, values))


def _parts(value: Any) -> Iterator[Any]:
    """The items of nested lists that may carry something."""
    if isinstance(value, (list, tuple)):
        if not are_bare(value):
            for item in value:
                yield from _parts(item)
    elif type(value) not in _BARE:
        yield value.data if hasattr(type(value), "dims") else value


def is_masked(value: Any) -> bool:
    return any(np.any(getattr(part, "_mask", False)) for part in _parts(value))


def _unit(part: Any) -> Any:
    """Asked of the class, since pandas and xarray show their labels as attributes."""
    if any(hasattr(type(part), name) for name in ("to_value", "magnitude", "quantity")):
        return getattr(part, "unit", getattr(part, "units", None))
    return None


def units_of(value: Any) -> list[str]:
    units = dict.fromkeys(str(_unit(part)) for part in _parts(value))
    return [unit for unit in units if unit not in ("None", "", "dimensionless")]


def without_units(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return value if are_bare(value) else list(map(without_units, value))
    for part in _parts(value):
        if _unit(part) is not None:
            return part.magnitude if hasattr(part, "magnitude") else part.value
    return value


def same_units(**arguments: Any) -> None:
    """Refuse arguments that are measured alike, if their numbers are in different units."""
    units = {name: found for name, value in arguments.items() if (found := units_of(value))}
    if len({unit for found in units.values() for unit in found}) > 1:
        listed = ", ".join(f"{name} in {' and '.join(found)}" for name, found in units.items())
        raise ValueError(
            f"the units are mixed: {listed}; convert to one unit, since only the numbers are used"
        )


class Axis(NamedTuple):
    owner: str  # the argument that has it
    name: Any  # None in pandas
    labels: Any  # a pandas Index, or None


def _axes_of(owner: str, value: Any) -> list[Axis]:
    if hasattr(type(value), "dims"):
        indexes = getattr(value, "indexes", {})
        return [Axis(owner, name, indexes.get(name)) for name in value.dims]
    return [Axis(owner, None, x) for x in value.axes] if hasattr(value, "iloc") else []


def paired_axes(known: tuple[Axis, ...], **arguments: Any) -> tuple[Axis, ...]:
    """The labelled axes after broadcasting, the last one first.

    NumPy pairs elements by their place, so that must be what the labels mean too.
    """
    axes = list(known)
    for owner, value in arguments.items():
        own = [] if type(value) in _BARE else _axes_of(owner, value)[::-1]
        for k, (old, new) in enumerate(zip(axes, own)):
            if None not in (old.name, new.name) and old.name != new.name:
                raise ValueError(
                    f"{old.owner} lies along the dimension {old.name!r} where {owner} lies along "
                    f"{new.name!r}; pass them through xarray.broadcast first"
                )
            if old.labels is None:
                axes[k] = new
            elif new.labels is not None and not old.labels.equals(new.labels):
                raise ValueError(
                    f"{old.owner} and {owner} have different labels; align them first, or pass "
                    ".values to pair them in the order that they have"
                )
        axes += own[len(axes) :]
    return tuple(axes)
