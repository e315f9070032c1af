"""Advice that names a Python argument, put as the key or the flag that the user would write."""

import re

_SECTIONS = {
    "data": "sheet encoding delimiter decimal header_row skip_footer skip_rows columns text "
    "numbers gaps",
    "study": "missing bins outcome_range groups action periods known spread",
    "study.baseline": "actions",
    "ambiguity": "sharp",
    "search": "method time_limit",
}
_SECTION_OF = {key: section for section, keys in _SECTIONS.items() for key in keys.split()}
_QUOTED = r"""'[^']*'|"[^"]*\""""
# A mapping, which may hold others.
_MAPPING = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_ARGUMENT = re.compile(
    rf"(?<![\w'(])({'|'.join(_SECTION_OF)})=({_MAPPING}|\[.*?\]|{_QUOTED}|\d+|True|False)?"
)


def as_keys(message: str) -> str:
    def key(found: re.Match[str]) -> str:
        name, value = found.groups()
        where = f"in [{_SECTION_OF[name]}]"
        if value is None:
            return f"the key {name} {where}"
        value = re.sub(rf"({_QUOTED}|\w+):|\(low, high\)|True|False", _in_toml, value)
        return f"{name} = {value} {where}".replace("'", '"')

    message = re.sub(r"search=Search\((.*?)\)", r"\1", message)
    return _ARGUMENT.sub(key, message).replace("; study.departures lists them", "")


def _in_toml(found: re.Match[str]) -> str:
    return f"{found[1]} =" if found[1] else found[0].lower().replace("(", "[").replace(")", "]")


def as_flags(message: str) -> str:
    def flag(found: re.Match[str]) -> str:
        name, value = found.groups()
        if _SECTION_OF[name] != "data":
            return found[0]
        # A flag is repeated for each item of a list.
        items = re.findall(rf"{_QUOTED}|[^\[\], ]+", value or "") or [""]
        return " ".join(f"--{name.replace('_', '-')} {item}".strip() for item in items)

    return _ARGUMENT.sub(flag, message)
