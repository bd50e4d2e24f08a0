"""Match a project's names and patterns with the columns of its files."""

from collections import Counter
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from ...errors import InputError, nearest, quoted
from ...project.data import Rule
from ...project.file import Project
from ...project.section import Value
from ..raw.notation import tidy
from .layout import BoundRule, Layout

_ROLES = ("covariates", "auxiliary", "controls")


def layout_of(
    project: Project,
    headers: Iterable[Sequence[str]],
    only: Sequence[str] = (),
    open_controls: bool = False,
) -> tuple[Layout, list[str]]:
    """The layout for files with these headers, and warnings about it."""
    try:
        return _Matcher(project, merged_names(headers), only, open_controls).layout()
    except InputError as error:
        raise InputError(f"{project.path}: {error}") from None


def merged_names(headers: Iterable[Sequence[str]]) -> list[str]:
    """Each column once. Two spellings are one column, unless some header has them both."""
    names: dict[str, str] = {}
    for header in headers:
        known, counts = set(names.values()), Counter(map(tidy, set(header)))
        for name in filter(None, header):
            if (key := tidy(name)) not in known or counts[key] > 1:
                names[name] = key
    return list(names)


class _Matcher:
    def __init__(
        self, project: Project, names: Sequence[str], only: Sequence[str], open_controls: bool
    ) -> None:
        self.open_controls = open_controls
        self.settings, self.data = project.settings, project.settings.data
        self.only = set(map(tidy, only))
        self.alike: dict[str, list[str]] = {}
        for name in names:
            self.alike.setdefault(tidy(name), []).append(name)
        # The project's spelling is kept, so that a header's letter case changes no model.
        self.spelling = {name: name for name in names}
        data = self.data
        written = [data.response, data.id, data.time, *data.covariates, *data.auxiliary]
        written += [data.weight, data.strata]
        for own in filter(None, reversed([*written, *data.controls, *data.group])):
            if len(found := self.alike.get(tidy(own), [])) == 1:
                self.spelling[found[0]] = own
        self.names = list(self.spelling.values())
        self.warnings: list[str] = []
        self.response = self.one("data.response", data.response)
        self.companions = self.rule_companions()

    def exact(self, name: str) -> str | None:
        found = [name] if name in self.spelling else self.alike.get(tidy(name), [])
        if len(found) > 1:
            raise InputError(f"{name!r} could be any of {quoted(found)}. Write it as the data do.")
        return self.spelling[found[0]] if found else None

    def one(self, key: str, name: str) -> str:
        if (found := self.exact(name)) is None:
            raise InputError(
                f"{key} names the column {name!r}, which the data lack. {nearest(name, self.names)}"
            )
        return found

    def matches(self, key: str, pattern: str) -> list[str]:
        if name := self.exact(pattern):
            return [name]
        found = [name for name in self.spelling if fnmatchcase(name, pattern)]
        found = found or [name for name in self.spelling if fnmatchcase(tidy(name), tidy(pattern))]
        found = [name for name in found if tidy(name) in self.only] or found
        return [self.spelling[name] for name in found] or [self.one(key, pattern)]

    def within(self, key: str, patterns: list[str], allowed: Sequence[str], rule: str) -> list[str]:
        chosen: list[str] = []
        for pattern in patterns:
            if not (found := [name for name in self.matches(key, pattern) if name in allowed]):
                raise InputError(f"{key} names {pattern!r}, but {rule}.")
            chosen += found
        return list(dict.fromkeys(chosen))

    def layout(self) -> tuple[Layout, list[str]]:
        data = self.data
        group = [self.one("data.group", name) for name in data.group]
        id_name = data.id and self.one("data.id", data.id)
        time = data.time and self.one("data.time", data.time)
        weight = data.weight and self.one("data.weight", data.weight)
        strata = data.strata and self.one("data.strata", data.strata)
        design = [weight, strata, *group] if weight or strata else []
        roles = self.roles({self.response, id_name, time, *design, *self.companions})
        columns = [name for role in _ROLES for name in roles[role]]
        categorical = self.within(
            "data.categorical", data.categorical, roles["auxiliary"] + roles["controls"],
            "a categorical column must be among auxiliary or controls",
        )  # fmt: skip
        numeric = [name for name in columns if name not in categorical]
        log = self.within(
            "data.log", data.log, [*numeric, self.response],
            "only the response and the model's numeric columns can be on the log scale",
        )  # fmt: skip
        markable = [n for n in numeric if self.open_controls or n not in roles["controls"]]
        rules = [
            self.bind(f"censoring[{number}]", rule, roles, markable)
            for number, rule in enumerate(self.settings.censoring, 1)
        ]
        self.note_idle(rules)
        used = {*columns, self.response}
        alike = (names for names in self.alike.values() if len(names) > 1 and used & set(names))
        layout = Layout(
            columns=columns,
            auxiliary=roles["auxiliary"],
            controls=roles["controls"],
            categorical=categorical,
            log=log,
            response=self.response,
            id=id_name,
            group=group,
            weight=weight,
            strata=strata,
            time=time,
            decimal=data.decimal,
            missing=data.missing,
            missing_in=self.missing_by_column(),
            time_format=data.time_format,
            rules=rules,
            namesakes=[name for names in alike for name in names if name not in used],
            checks=self.settings.checks,
            open_controls=self.open_controls,
        )
        for key, _, checked in layout.bound_checks:
            if checked == [key] and key not in layout.raw_columns:
                self.one("[checks]", key)
        return layout, self.warnings

    def missing_by_column(self) -> dict[str, list[Value]]:
        found: dict[str, list[Value]] = {}
        for pattern, values in self.data.missing_in.items():
            for name in self.matches("data.missing_in", pattern):
                found.setdefault(name, []).extend(values)
        return found

    def note_idle(self, rules: list[BoundRule]) -> None:
        taken: set[tuple[str, str]] = set()
        for number, rule in enumerate(rules, 1):
            cells = {(rule.side, name) for name in rule.columns}
            if cells and cells <= taken:
                self.warnings.append(
                    f"censoring[{number}] never applies, since earlier rules cover its columns. "
                    "Put it first, or join the rules."
                )
            if not rule.where:
                taken |= cells

    def rule_companions(self) -> set[str]:
        """Flag and limit columns, which a pattern of covariates must not pick up."""
        companions = set()
        for rule in self.settings.censoring:
            for setting in filter(None, (rule.flag, rule.limit_column)):
                for text in setting.values() if isinstance(setting, dict) else [setting]:
                    names = self.names if "{column}" in text else [""]
                    companions |= {tidy(text.replace("{column}", name)) for name in names}
        return {name for name in self.names if tidy(name) in companions}

    def roles(self, reserved: set[str | None]) -> dict[str, list[str]]:
        """A name outranks a pattern, and a narrower pattern a wider one."""
        claims: dict[str, tuple[int, str]] = {}
        for role in _ROLES:
            for pattern in getattr(self.data, role):
                found = self.matches(f"data.{role}", pattern)
                named = self.exact(pattern) is not None
                if named and found == [self.response]:
                    raise InputError(
                        f"{pattern!r} is the response, so it cannot be in data.{role}."
                    )
                if not named and not (found := [name for name in found if name not in reserved]):
                    raise InputError(
                        f"data.{role} has the pattern {pattern!r}, which matches only columns "
                        "that have another use."
                    )
                width = 0 if named else len(found)
                for name in found:
                    other_width, other = claims.setdefault(name, (width, role))
                    if other != role and width == other_width:
                        raise InputError(f"{name!r} is in both data.{other} and data.{role}.")
                    claims[name] = min((width, role), claims[name])
        roles = {role: [name for name in claims if claims[name][1] == role] for role in _ROLES}
        if not roles["covariates"] and not roles["controls"]:
            raise InputError("data.covariates names no column.")
        return roles

    def bind(
        self, key: str, rule: Rule, roles: dict[str, list[str]], markable: list[str]
    ) -> BoundRule:
        settings = {name: getattr(rule, name) for name in Rule.model_fields}
        tables = {
            setting: {self.one(f"{key}.{setting}", name): value for name, value in table.items()}
            for setting, table in settings.items()
            if isinstance(table, dict) and setting != "where"
        }
        settings |= tables
        in_tables = [name for table in tables.values() for name in table]
        named = [*filter(None, map(self.exact, rule.columns)), *in_tables]
        matched = [name for each in rule.columns for name in self.matches(f"{key}.columns", each)]
        matched = [name for name in matched if name not in self.companions]
        matched = list(dict.fromkeys(matched or in_tables or roles["covariates"]))
        # A code such as 100 may be a true response, so a pattern alone never covers it.
        if self.response in matched and self.response not in named:
            matched.remove(self.response)
            if rule.columns != ["*"]:
                self.warnings.append(
                    f"A pattern in {key}.columns matches the response {self.response!r}, but "
                    "does not cover it. If the response is censored too, name it there in full."
                )
        columns = [name for name in matched if name in markable or name == self.response]
        if controls := [
            name for name in named if name in roles["controls"] and name not in markable
        ]:
            raise InputError(f"{key} covers {quoted(controls)}, but a control is never censored.")
        relative = rule.below_strongest is not None or rule.keeps_strongest is not None
        others = {self.response, self.data.id, self.data.time, *roles["controls"], *rule.where}
        peers = [name for name in matched if name not in others] if relative else []
        bound = BoundRule.model_validate(settings | {"columns": columns, "peers": peers})
        for name in bound.companion_columns:
            self.one(key, name)
        if tables and not relative and not rule.negative:
            sources = [settings[k] for k in ("flag", "limit", "limit_column", "quantitation_limit")]
            for name in columns:
                if not any(name in s if isinstance(s, dict) else s is not None for s in sources):
                    raise InputError(
                        f"{key} covers {name!r}, but its {quoted(tables)} leaves it out."
                    )
        return bound
