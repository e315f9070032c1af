"""Faults of the folders in which PyTensor and Numba keep compiled code, and ArviZ a date.

These libraries let the raw error out, such as the `EOFError` of an empty file. It is recognised by
the module that raised it, so a run with a sound cache pays nothing.
"""

import functools
import traceback
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import ParamSpec, TypeVar

from probsafe._support.warn import warn

P = ParamSpec("P")
T = TypeVar("T")

_PYTENSOR_SETTING = "PYTENSOR_FLAGS=base_compiledir=FOLDER"
# The modules that make a folder as they are imported, and the variable that moves it.
_MAKERS = {
    "pytensor.configdefaults": _PYTENSOR_SETTING,
    "pytensor.link.numba.cache": _PYTENSOR_SETTING,
    "arviz": "XDG_CACHE_HOME=FOLDER",
}


class CacheError(OSError):
    """A cache folder can be neither used nor mended."""


def mending_cache(work: Callable[P, T]) -> Callable[P, T]:
    """Guard a function that imports PyMC or runs compiled code, and that may be run twice.

    A damaged cache is emptied, and the function is run again. A folder that cannot be used gets
    an error that says how to name another.
    """

    @functools.wraps(work)
    def guarded(*arguments: P.args, **options: P.kwargs) -> T:
        emptied: set[Path] = set()
        while True:
            try:
                return work(*arguments, **options)
            except CacheError:
                raise
            except Exception as error:
                folder = _numba_folder_in(error)
                if folder is None:
                    _explain_unmade_folder(error)
                    raise
                # An OSError comes from the disk, and emptying the folder would not help.
                if isinstance(error, OSError) or folder in emptied or not _empty(folder):
                    is_pytensors = folder.name == "numba"
                    setting = _PYTENSOR_SETTING if is_pytensors else "NUMBA_CACHE_DIR=FOLDER"
                    raise CacheError(_advice(f"{folder}: {error}", setting)) from error
                warn(f"The cache of compiled code in {folder} was damaged, and is being rebuilt.")
                emptied.add(folder)

    return guarded


def _frames(error: BaseException | None) -> list[FrameType]:
    """The frames of an error, and of those that it was raised from."""
    if error is None:
        return []
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return frames + _frames(error.__cause__)


def _numba_folder_in(error: Exception) -> Path | None:
    """The folder of the Numba cache that was being read or written, if one was."""
    for frame in _frames(error):
        if frame.f_globals.get("__name__") == "numba.core.caching":
            folder = getattr(frame.f_locals.get("self"), "cache_path", None)
            if folder is not None:
                return Path(folder)
    return None


def _explain_unmade_folder(error: Exception) -> None:
    # PyTensor turns the OSError into a ValueError.
    if not isinstance(error, OSError | ValueError):
        return
    innermost_first = reversed(_frames(error))
    for frame in innermost_first:
        setting = _MAKERS.get(frame.f_globals.get("__name__", ""))
        if setting and (isinstance(error, OSError) or frame.f_code.co_name.endswith("compiledir")):
            raise CacheError(_advice(str(error), setting)) from error


def _empty(folder: Path) -> bool:
    """Delete Numba's indexes and code, and nothing else. Returns whether that was possible."""
    try:
        for file in folder.glob("*.nb[ic]"):
            file.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def _advice(cause: str, setting: str) -> str:
    return (
        f"Posteriors need a cache folder, and cannot use this one ({cause.rstrip('.')}). Name "
        f"one that can be written to, with the environment variable {setting}, and start again."
    )
