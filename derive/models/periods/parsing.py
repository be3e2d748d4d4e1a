"""Periods written as text, such as gamma:mean=4,shape=3."""

from dataclasses import fields
from typing import Any

from derive.models.errors import InputError, unknown
from derive.models.periods.base import Period
from derive.models.periods.custom import FromScipy
from derive.models.periods.families import Exponential, Fixed, Gamma, LogNormal, Uniform, Weibull
from derive.models.periods.table import Table

FAMILIES: dict[str, Any] = {
    family.__name__.lower(): family
    for family in (Exponential, Fixed, Gamma, Weibull, LogNormal, Uniform)
}


def parse(text: str) -> Period:
    """The period that `family:name=value,...` or `table:weight,weight,...` describes.

    >>> parse("uniform:low=2,high=6")
    Uniform(low=2.0, high=6.0)
    >>> parse("table:0,1,2,1").mean
    2.5
    """
    name, _, rest = (part.strip() for part in text.partition(":"))
    items = [item.strip() for item in rest.split(",")] if rest else []
    if name.lower() == "table":
        return _table(items)
    if name.lower() not in FAMILIES:
        raise unknown("period", name, [*FAMILIES, "table"])
    family = FAMILIES[name.lower()]
    names = [field.name for field in fields(family)]
    usage = f"{name.lower()}:{','.join(f'{key}=NUMBER' for key in names)}"
    values = _named(items, name.lower(), names, usage)
    if missing := [key for key in names if key not in values]:
        raise InputError(f"the period {text!r} lacks its {' and '.join(missing)}. Write {usage}.")
    return family(**values)


def as_period(role: str, value: Any) -> Period:
    """A period with numbers for parameters, from a period, its text or a SciPy distribution."""
    if isinstance(value, str):
        return parse(value)
    if isinstance(value, Period):
        return value.numeric()
    if hasattr(value, "cdf"):
        return FromScipy(value)
    raise InputError(
        f"{role} must be a period, such as periods.Exponential(mean=4) or "
        f"'gamma:mean=4,shape=3', not {value!r:.60}."
    )


def _table(items: list[str]) -> Table:
    usage = "table:WEIGHT,WEIGHT,...[,width=NUMBER][,start=NUMBER]"
    options = _named([item for item in items if "=" in item], "table", ["width", "start"], usage)
    return Table([_number("a weight", item, usage) for item in items if "=" not in item], **options)


def _named(items: list[str], family: str, names: list[str], usage: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for item in items:
        key, equals, number = (part.strip() for part in item.lower().partition("="))
        if not equals:
            raise InputError(f"{item!r} is not name=value. Write {usage}, with decimal points.")
        if key not in names:
            raise unknown(f"{family} parameter", key, names)
        if key in values:
            raise InputError(f"the {family} period's {key} is given twice.")
        values[key] = _number(f"the {family} period's {key}", number, usage)
    return values


def _number(name: str, text: str, usage: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"{name} must be a number, not {text!r}. Write {usage}.") from None
