"""Column roles and censoring rules: all that is needed to mark raw rows."""

from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Literal, NamedTuple

from pydantic import Field

from ...arrays import AnyArray
from ...project.checks import Check, Checks
from ...project.data import Rule
from ...project.section import Section, Value, Values, is_unset
from ..raw.notation import Decimal, Kind, is_missing_id, read_cell, tidy
from ..raw.table import Table
from ..raw.units import agree


class Codes(NamedTuple):
    """Cell values from a project file. Those that read as bounds match in any spelling."""

    bounds: list[tuple[float, float]]
    words: list[str]

    @classmethod
    def of(cls, values: list[Value]) -> "Codes":
        codes = cls([], [])
        for value in values:
            kind, lower, upper = read_cell(value)
            if kind <= Kind.BOUNDS:
                codes.bounds.append((lower, upper))
            else:
                codes.words.append(tidy(str(value)))
        return codes


class BoundRule(Rule):
    """A rule whose patterns have been matched with real columns."""

    # Every column that the patterns matched, modelled or not: a row's strongest is among these.
    peers: list[str] = []
    # True where below_strongest came from the training rows, so that a new row may exceed it.
    estimated: bool = False

    @property
    def delta(self) -> float | None:
        return None if self.below_strongest == "estimate" else self.below_strongest

    def column_for(self, key: Literal["flag", "limit_column"], column: str) -> str | None:
        setting = getattr(self, key)
        name = setting.get(column) if isinstance(setting, dict) else setting
        return None if name is None else name.replace("{column}", column)

    def number_for(self, key: Literal["limit", "quantitation_limit"], column: str) -> float:
        setting = getattr(self, key)
        value = setting.get(column) if isinstance(setting, dict) else setting
        return float("nan") if value is None else value

    @cached_property
    def parsed_codes(self) -> Codes:
        return Codes.of(self.codes)

    @property
    def companion_columns(self) -> list[str]:
        """The other columns that the rule reads."""
        keys: tuple[Literal["flag", "limit_column"], ...] = ("flag", "limit_column")
        named = [self.column_for(key, column) for key in keys for column in self.columns]
        return [*filter(None, named), *self.where, *self.peers]


class Layout(Section):
    """What each column is for, and then how its cells are written."""

    columns: list[str]  # those of X, in its order
    auxiliary: list[str] = []
    controls: list[str] = []
    categorical: list[str] = []
    log: list[str] = []
    response: str = "y"
    classes: list[str] = []  # a binary response's two labels, which are marked as 0 and 1
    id: str | None = None
    group: list[str] = []
    weight: str | None = Field(default=None, exclude_if=is_unset)
    strata: str | None = Field(default=None, exclude_if=is_unset)
    time: str | None = None
    named: bool = True  # false if the names were made up for a plain array

    time_format: str | None = None
    rules: list[BoundRule] = []
    namesakes: list[str] = []  # unused columns that differ from a used one in letter case alone
    missing: Values = []
    missing_in: dict[str, Values] = Field(default={}, exclude_if=is_unset)
    units: dict[str, str] = {}
    decimal: Literal[".", ","] | None = None
    checks: Checks = Field(default={}, exclude_if=is_unset)
    # A study of effects scores no new row, so its controls may be blank or censored.
    open_controls: bool = Field(default=False, exclude=True)

    @property
    def design_columns(self) -> list[str]:
        """A survey's, beside the groups."""
        return list(filter(None, [self.weight, self.strata]))

    @cached_property
    def covariates(self) -> list[str]:
        others = {*self.auxiliary, *self.controls}
        return [name for name in self.columns if name not in others]

    @cached_property
    def numeric(self) -> list[str]:
        return [name for name in self.columns if name not in self.categorical]

    def models_alike(self, other: "Layout") -> bool:
        """Whether cells marked by one layout mean the same to a model of the other."""
        keys = ("columns", "categorical", "log", "response", "classes")
        same = all(getattr(self, key) == getattr(other, key) for key in keys)
        return same and self.units.keys() == other.units.keys() and self.shares_units(other)

    def shares_units(self, other: "Layout") -> bool:
        return all(agree(self.units.get(name, unit), unit) for name, unit in other.units.items())

    def ids_in(self, table: Table) -> AnyArray:
        """With "" for a row whose id is missing. A number is an id even if it is a missing code."""
        ids, codes = table.ids(self.id), self.missing_codes.words
        ids[[is_missing_id(text) or tidy(text) in codes for text in ids]] = ""
        return ids

    @property
    def decimal_mark(self) -> Decimal:
        return {".": Decimal.POINT, ",": Decimal.COMMA, None: Decimal.UNKNOWN}[self.decimal]

    @cached_property
    def words(self) -> list[str]:
        codes = [self.missing_codes, *self.own_missing_codes.values()]
        codes += [rule.parsed_codes for rule in self.rules]
        return list(dict.fromkeys(word for each in codes for word in each.words))

    @cached_property
    def missing_codes(self) -> Codes:
        return Codes.of(self.missing)

    @cached_property
    def own_missing_codes(self) -> dict[str, Codes]:
        return {name: Codes.of(values) for name, values in self.missing_in.items()}

    @cached_property
    def raw_columns(self) -> list[str]:
        """Every column of a raw row that the layout reads."""
        companions = [name for rule in self.rules for name in rule.companion_columns]
        names = [self.id, self.time, *self.group, self.response, *self.columns, *companions]
        names += self.design_columns
        return list(dict.fromkeys(filter(None, names + self.namesakes)))

    @cached_property
    def bound_checks(self) -> list[tuple[str, Check, list[str]]]:
        """Each with its key and its columns. A key that matches none of ours is another's name."""
        bound = []
        for key, checks in self.checks.items():
            columns = (
                [name for name in self.raw_columns if name == key]
                or [name for name in self.raw_columns if tidy(name) == tidy(key)]
                or [name for name in self.columns if fnmatchcase(name, key)]
                or [name for name in self.columns if fnmatchcase(tidy(name), tidy(key))]
            )
            bound += [(key, check, columns or [key]) for check in checks]
        return bound

    @cached_property
    def roles(self) -> dict[str, str]:
        """Every column that is read or checked, and what it is for."""
        checked = [name for _, _, columns in self.bound_checks for name in columns]
        roles = dict.fromkeys(self.raw_columns, "read by a rule")
        roles |= {name: "checked" for name in checked if name not in roles}
        named: list[tuple[str, Sequence[str | None]]] = [
            ("group", self.group), ("id", [self.id]), ("time", [self.time]),
            ("weight", [self.weight]), ("stratum", [self.strata]),
            ("covariate", self.covariates), ("auxiliary", self.auxiliary),
            ("control", self.controls), ("response", [self.response]),
        ]  # fmt: skip
        for role, names in named:
            roles |= dict.fromkeys(filter(None, names), role)
        return roles

    @cached_property
    def unchecked(self) -> "Layout":
        """For rows that have passed their own project's checks."""
        return self.changed(checks={}) if self.checks else self

    @cached_property
    def case_sensitive(self) -> list[str]:
        """The columns that only letter case tells from another, as Co from CO."""
        counts = Counter(map(tidy, [*self.columns, self.response, *self.namesakes]))
        return [name for name in [*self.columns, self.response] if counts[tidy(name)] > 1]
