"""The files of a saved comparison, or of a planned pilot.

Draws are named for their content and written first, so replacing the JSON file is the one step
that makes a save count.
"""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from probsafe._support.files import link_target, require_writable, write_bytes, write_text
from probsafe.bayes.containers import draws_as_bytes, read_draws
from probsafe.findings import Findings
from probsafe.pilot import Plan
from probsafe.reading import read_text
from probsafe.saving.codec import decode, encode, migrated
from probsafe.saving.pilot import decode_plan, encode_plan
from probsafe.saving.values import Json

FORMAT, VERSION = "probsafe comparison", 3
_PILOT_FORMAT = "probsafe pilot"
_DRAWS_NAME = re.compile(r"[^/\\]*\.[0-9a-f]{16}\.nc")


def save(findings: Findings, path: Path) -> Path:
    """Write `findings` to `path`. Through a link, the draws go beside the file that it leads to."""
    require_writable(path)
    target = link_target(path)
    content = encode(findings)
    content["draws"] = {}
    # The draws that the old save or the new one may leave behind.
    spare = _draws_named_in(target)
    try:
        for name, decision in findings.items():
            if decision.idata is None:
                continue
            data = draws_as_bytes(decision.idata)
            digest = hashlib.sha256(data).hexdigest()
            file = target.with_name(f"{target.stem}.{digest[:16]}.nc")
            if not file.exists():
                spare.add(file.name)
            write_bytes(file, data)
            content["draws"][name] = {"file": file.name, "sha256": digest}
        _write(FORMAT, content, target)
    finally:
        # Ctrl-C can come just after the last rename, so only the disk knows which save counts.
        _remove_unused(spare, target)
    return path


def save_plan(plan: Plan, path: Path) -> Path:
    _write(_PILOT_FORMAT, {"pilot": encode_plan(plan), "draws": {}}, path)
    return path


def _write(kind: str, content: Json, path: Path) -> None:
    document = {"format": kind, "version": VERSION, "sha256": _digest(content), "content": content}
    write_text(path, json.dumps(document, allow_nan=False) + "\n")


def load(path: Path) -> Findings | Plan:
    content = _content(path)
    draws = {name: _load_draws(each, path) for name, each in content["draws"].items()}
    try:
        if "pilot" in content:
            return decode_plan(content["pilot"])
        return decode(content, draws)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{path} is damaged: {error!r}.") from error


def _content(path: Path) -> Json:
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or is no saved comparison: {error}") from error
    if not isinstance(document, dict) or document.get("format") not in (FORMAT, _PILOT_FORMAT):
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


def _load_draws(saved: Json, path: Path) -> Any:
    if not _DRAWS_NAME.fullmatch(saved["file"]):
        raise ValueError(f"{path} is damaged: {saved['file']!r} is no name for a file of draws.")
    file = path.with_name(saved["file"])
    if not file.is_file():
        file = link_target(path).with_name(saved["file"])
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
    """Delete those of the draws `names` that neither `path` nor a copy in its folder needs."""
    if not names:
        return
    # If a save cannot be read, it may need any of them.
    with suppress(OSError, ValueError):
        for other in path.parent.iterdir():
            if other.is_file() and (other == path or _starts_like_a_save(other)):
                # By its text, so that the save of a newer version counts too.
                text = read_text(other)
                names = {name for name in names if json.dumps(name) not in text}
        for name in names:
            path.with_name(name).unlink(missing_ok=True)


def _starts_like_a_save(path: Path) -> bool:
    with path.open("rb") as file:
        return FORMAT.encode() in file.read(256).replace(b"\0", b"")
