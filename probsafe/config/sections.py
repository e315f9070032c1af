"""Build objects from a file's sections, whose keys are the objects' own arguments."""

import inspect
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from probsafe._support.values import suggestion
from probsafe.config.kinds import fits, wanted
from probsafe.reading import read_text

Section = dict[str, Any]


def read_toml(path: Path) -> Section:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if text.lstrip().startswith("{"):
            raise ValueError(
                f"{path} is JSON, and no TOML analysis. Open a saved result with probsafe.load."
            ) from None
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        raise ValueError(f"{path} is not valid TOML: {error}.{_hint(line)}") from None


def _hint(line: str) -> str:
    hints = {
        "[\u201c\u201d\u2018\u2019]": "Use straight quotes, not curly ones.",
        "[\u00a0\u200b\u3000]": "It holds an unusual space; type it again.",
        "[\u2212\u2013]": "Use a plain hyphen as the minus sign.",
        r"\\": "Write a path with forward slashes, or in single quotes.",
        r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
        r"=\s*-?\d+,\d": "Write decimals with a point.",
    }
    causes = [hint for pattern, hint in hints.items() if re.search(pattern, line)]
    return " ".join([f"\nThe line is {line.strip()[:200]!r}.", *causes]) if line else ""


def section(given: Any, where: str) -> Section:
    if not isinstance(given, dict):
        raise ValueError(f"{where} must be a section of keys and values, but is {given!r}.")
    return dict(given)


def check_keys(given: Section, where: str, known: Iterable[str], needed: Iterable[str]) -> None:
    known = list(known)
    for key in given:
        if key not in known:
            advice = suggestion(key, known) if known else "It takes none."
            raise ValueError(f"{where} has the unknown key {key!r}. {advice}")
    for key in needed:
        if key not in given:
            raise ValueError(f"{where} needs the key {key!r}.")


def checked_arguments(make: Callable[..., Any], given: Any, where: str, supplied: int) -> Section:
    """The section's keys, if they suit the arguments of `make` after the first `supplied`."""
    arguments = section(given, where)
    parameters = list(inspect.signature(make).parameters.values())[supplied:]
    needed = [each.name for each in parameters if each.default is each.empty]
    check_keys(arguments, where, [each.name for each in parameters], needed)
    for each in parameters:
        value, hint = arguments.get(each.name), each.annotation
        if hint is not each.empty and not fits(value, hint, inside=each.name == "sheet"):
            raise ValueError(f"In {where}, {each.name} must be {wanted(hint)}, but is {value!r}.")
    return arguments


def build(make: Callable[..., Any], given: Any, where: str, *supplied: Any) -> Any:
    """Call `make` with `supplied`, and the section's keys as its other arguments."""
    arguments = checked_arguments(make, given, where, len(supplied))
    try:
        return make(*supplied, **arguments)
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"In {where}: {error}") from error


def kind_of(given: Any, where: str, kinds: Mapping[str, Any]) -> tuple[Any, Section]:
    """What the section's `type` names, and its other keys. A bare name stands for a section."""
    arguments = {"type": given} if isinstance(given, str) else section(given, where)
    if "type" not in arguments:
        near = f", and has {list(arguments)}" if arguments else ""
        raise ValueError(f"{where} needs the key 'type'{near}. {suggestion('', kinds)}")
    name = str(arguments.pop("type"))
    for known, kind in kinds.items():
        if _plain(known) == _plain(name):
            return kind, arguments
    raise ValueError(f"{where} has the unknown type {name!r}. {suggestion(name, kinds)}")


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()
