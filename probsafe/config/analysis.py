"""From a TOML file to a problem and its criteria."""

import inspect
import operator
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import probsafe
from criteria import Criterion
from probsafe._support.source import renamed
from probsafe._support.values import checked_among, checked_choice, checked_number, checked_whole
from probsafe.config.rule_tables import table_of
from probsafe.config.sections import (
    Section,
    build,
    check_keys,
    checked_arguments,
    kind_of,
    read_toml,
    section,
)
from probsafe.config.study_columns import columns_in, put_periods_in_order, take_period_order
from probsafe.findings.decisions import DEFAULT_CRITERIA
from probsafe.models import ModelClass
from probsafe.models.polynomial_logit import PolynomialLogit
from probsafe.policies import PolicyClass
from probsafe.problem import Problem
from probsafe.reading import read_table
from probsafe.rule import Rule
from probsafe.search import Search
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.constraints import Constraint
from probsafe.settings.prior import Prior
from probsafe.settings.utility import Utility
from probsafe.study import Study


def public_kinds(base: type) -> dict[str, type]:
    """The classes of one kind that probsafe exports, by name."""
    return {
        name: kind
        for name, kind in vars(probsafe).items()
        if isinstance(kind, type) and issubclass(kind, base) and not inspect.isabstract(kind)
    }


CRITERIA = public_kinds(Criterion)
DEFAULT_NAMES = [criterion.name for criterion in DEFAULT_CRITERIA]
_RULES = public_kinds(Rule)
_MODELS = public_kinds(ModelClass)
# The kinds that a key's own section may name.
_NESTED = {
    "baseline": _RULES,
    "default": _RULES,
    "imputer": _MODELS | public_kinds(PolynomialLogit),
}
_PRESETS = {"paper": Ambiguity.paper, "strict": Ambiguity.strict, "joint": Ambiguity.joint}
_REQUIRED = ("data", "study", "model", "policies", "utility")
_OPTIONAL = ("ambiguity", "constraints", "search", "criteria", "compare", "pilot")


class Analysis(NamedTuple):
    problem: Problem
    criteria: list[Criterion]
    #: The files read, which are found from the analysis's folder.
    files: list[Path]
    #: Further arguments of `compare`.
    options: Section
    #: Arguments of `plan_pilot`.
    pilot: Section


def read_analysis(path: Path) -> Analysis:
    given = read_toml(path)
    reader = _Reader(path.parent)
    check_keys(given, str(path), _REQUIRED + _OPTIONAL, _REQUIRED)
    parts = {
        "model": reader.model(given["model"]),
        "policies": reader.typed(given["policies"], "[policies]", public_kinds(PolicyClass)),
        "utility": build(Utility, given["utility"], "[utility]"),
        "ambiguity": _ambiguity(given.get("ambiguity", {})),
        "constraints": reader.listed(
            given.get("constraints", []), "[[constraints]]", public_kinds(Constraint)
        ),
        "search": _search(given.get("search", {})),
    }
    criteria = reader.listed(given.get("criteria", DEFAULT_NAMES), "[[criteria]]", CRITERIA)
    options = section(given.get("compare", {}), "[compare]")
    check_keys(
        options, "[compare]", ["breakdown", "value_of_information", "decision_map", "per"], []
    )
    for key, value in options.items():
        if key == "per":
            checked_number("In [compare], per", value, 1)
        elif not isinstance(value, bool):
            raise ValueError(f"In [compare], {key} must be true or false, but is {value!r}.")
    pilot = _pilot(given.get("pilot", {}))
    study = reader.study(given["study"], given["data"])
    return Analysis(Problem(study, **parts), criteria, reader.files, options, pilot)


class _Reader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.files: list[Path] = []

    def study(self, given: Any, file: Any) -> Study:
        arguments = self.resolved(section(given, "[study]"), "[study]")
        order = take_period_order(arguments)
        checked_arguments(Study, arguments, "[study]", 1)
        data = self.data(file, "[data]", columns_in(arguments))
        if "periods" in arguments:
            put_periods_in_order(data, arguments["periods"], order)
        return build(Study, arguments, "[study]", data)

    def data(self, given: Any, where: str, used: list[str] | None = None) -> pd.DataFrame:
        options = {"file": given} if isinstance(given, str) else section(given, where)
        reading = list(inspect.signature(read_table).parameters)[1:]
        check_keys(options, where, ["file", "source", *reading], ["file"])
        file = options.pop("file")
        source = options.pop("source", None)
        if not isinstance(file, str):
            raise ValueError(f"In {where}, file must be text in quotes, but is {file!r}.")
        self.files.append(self._folder / Path(file).expanduser())
        frame = build(read_table, {"columns": used} | options, where, self.files[-1])
        frame.attrs["source"] = renamed(frame.attrs["source"], str(source or frame.attrs["source"]))
        return frame

    def typed(self, given: Any, where: str, kinds: Mapping[str, type]) -> Any:
        kind, arguments = kind_of(given, where, kinds)
        return build(kind, self.resolved(arguments, where), where)

    def listed(self, given: Any, where: str, kinds: Mapping[str, type]) -> list[Any]:
        items = given if isinstance(given, list) else [given]
        return [self.typed(item, where, kinds) for item in items]

    def model(self, given: Any) -> Any:
        by_outcome = isinstance(given, dict) and not isinstance(given.get("type"), str)
        if by_outcome and given and all(isinstance(v, dict | list) for v in given.values()):
            return {name: self._joint(each, f"[model.{name}]") for name, each in given.items()}
        return self._joint(given, "[model]")

    def _joint(self, given: Any, where: str) -> ModelClass:
        """A list of classes stands for the worlds that lie in all of them."""
        if given == []:
            raise ValueError(f"{where} needs at least one model class.")
        return reduce(operator.and_, self.listed(given, where, _MODELS))

    def resolved(self, arguments: Section, where: str) -> Section:
        """The arguments, with those that stand for objects built."""
        for key, value in arguments.items():
            inner = f"[{where.strip('[]')}.{key}]"
            if key in _NESTED:
                arguments[key] = self.typed(value, inner, _NESTED[key])
            elif key == "rules":
                arguments[key] = self.listed(value, f"[{inner}]", _RULES)
            elif key == "prior":
                arguments[key] = build(Prior, value, inner)
            elif key == "table" and isinstance(value, list):
                arguments[key] = table_of(value, inner)
            elif key == "table":
                arguments[key] = self.data(value, inner)
            elif key == "idata":
                raise ValueError(
                    f"In {where}, idata takes draws that you sampled in Python, and no file. "
                    "Leave it out, and probsafe samples them."
                )
        return arguments


def _pilot(given: Any) -> Section:
    settings = section(given, "[pilot]")
    check_keys(settings, "[pilot]", ["size", "prior", "seed"], [])
    for key, least in (("size", 1), ("seed", 0)):
        if key in settings:
            settings[key] = checked_whole(f"In [pilot], {key}", settings[key], least)
    if "prior" in settings:
        settings["prior"] = build(Prior, settings["prior"], "[pilot.prior]")
    return settings


def _ambiguity(given: Any) -> Ambiguity:
    settings = section(given, "[ambiguity]")
    check_keys(settings, "[ambiguity]", ["preset", *vars(Ambiguity())], [])
    if "preset" in settings:
        checked_choice("In [ambiguity], preset", settings["preset"], _PRESETS)
        settings = vars(_PRESETS[settings.pop("preset")]()) | settings
    return build(Ambiguity, settings, "[ambiguity]")


def _search(given: Any) -> Search:
    settings = section(given, "[search]")
    if "solver" in settings:
        import pulp

        installed = pulp.listSolvers(onlyAvailable=True)
        checked_among("[search]", settings["solver"], "installed solvers", installed)
        settings["solver"] = pulp.getSolver(settings["solver"], msg=False)
    return build(Search, settings, "[search]")
