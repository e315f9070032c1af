"""The files of a saved comparison.

Draws are named for their content and written first, so replacing the JSON file is the one step
that makes a save count.
"""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from probsafe._support.files import publish, scratch_beside, write_text
from probsafe.bayes.containers import read_draws, write_draws
from probsafe.findings import Findings
from probsafe.reading import read_text
from probsafe.saving.codec import decode, encode, migrated
from probsafe.saving.values import Json

FORMAT, VERSION = "probsafe comparison", 2
_DRAWS_NAME = re.compile(r"[^/\\]*\.[0-9a-f]{16}\.nc")


def save(findings: Findings, path: Path) -> Path:
    content = encode(findings)
    earlier = _draws_named_in(path)
    present = set(path.parent.glob("*.nc"))
    draws: dict[str, Json] = {}
    try:
        for name, decision in findings.items():
            if decision.idata is not None:
                draws[name] = _save_draws(decision.idata, path)
        content["draws"] = draws
        document = {"format": FORMAT, "version": VERSION, "sha256": _digest(content)}
        write_text(path, json.dumps(document | {"content": content}, allow_nan=False) + "\n")
    except BaseException:
        for file in {path.with_name(each["file"]) for each in draws.values()} - present:
            file.unlink(missing_ok=True)
        raise
    _remove_unused(earlier - {each["file"] for each in draws.values()}, path)
    return path


def load(path: Path) -> Findings:
    content = _content(path)
    draws = {name: _load_draws(each, path) for name, each in content["draws"].items()}
    try:
        return decode(content, draws)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{path} is damaged: {error!r}.") from error


def _content(path: Path) -> Json:
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or is no saved comparison: {error}") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a comparison that probsafe saved.")
    version, content = document.get("version"), document.get("content")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{path} has the format version {version}, which is newer than this probsafe reads "
            f"({VERSION}). Upgrade probsafe."
        )
    is_known = version in range(1, VERSION + 1)
    if not is_known or not content or document.get("sha256") != _digest(content):
        raise ValueError(f"{path} is damaged or was edited: it does not match its checksum.")
    return migrated(content, document["version"])


def _digest(content: Json) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _save_draws(idata: Any, path: Path) -> Json:
    with scratch_beside(path) as scratch:
        write_draws(idata, scratch)
        digest = _file_digest(scratch)
        name = f"{path.stem}.{digest[:16]}.nc"
        publish(scratch, path.with_name(name))
    return {"file": name, "sha256": digest}


def _load_draws(saved: Json, path: Path) -> Any:
    if not _DRAWS_NAME.fullmatch(saved["file"]):
        raise ValueError(f"{path} is damaged: {saved['file']!r} is no name for a file of draws.")
    file = path.with_name(saved["file"])
    if not file.is_file():
        raise ValueError(f"The draws of {path} are missing. Put {file.name} in the same folder.")
    if _file_digest(file) != saved["sha256"]:
        raise ValueError(f"{file} is damaged: it does not match its checksum in {path.name}.")
    return read_draws(file)


def _draws_named_in(path: Path) -> set[str]:
    try:
        names = {each["file"] for each in _content(path)["draws"].values()}
    except (OSError, ValueError):
        return set()
    return {name for name in names if _DRAWS_NAME.fullmatch(name)}


def _remove_unused(names: set[str], path: Path) -> None:
    """Delete the replaced save's draws, unless a copy of it in the folder still needs them."""
    with suppress(OSError):
        for other in path.parent.iterdir() if names else ():
            if other.is_file() and _starts_like_a_save(other):
                names = names - _draws_named_in(other)
        for name in names:
            path.with_name(name).unlink(missing_ok=True)


def _starts_like_a_save(path: Path) -> bool:
    with path.open("rb") as file:
        return FORMAT.encode() in file.read(256).replace(b"\0", b"")
