"""The Dane County trial's public, interim data."""

import hashlib
import os
import time
from pathlib import Path

import pandas as pd

from probsafe._support.files import publish, scratch_beside
from probsafe._support.progress import progress
from probsafe._support.warn import warn
from probsafe.psa.instrument import add_scores, risk_factors

URL = "https://raw.githubusercontent.com/sooahnshin/aihuman/9d7857b12052ca90c7e37b95a364c1a9807a6a39/data/"
HASHES = {
    "FTAdata.rda": "96413d6fcae32bab89d038643126a0271d0716203fe04109591b5db592f48f79",
    "NCAdata.rda": "733ef53d1a90e81b711e0d286a4a251f62be1d972fcfe7208a33971fe0c42e12",
    "NVCAdata.rda": "ac2d071f2793102149fc0f058817b7040d64c55d2f52129dc2a51e0c57ee5735",
    "PSAdata.rda": "4b3616f8eb5b2f56ac4472648f234cd2c17800562ddcddc05c5d9e0f36c6c02e",
}
SOURCE = (
    "The Dane County PSA trial (Imai et al. 2023; R package aihuman): interim data, which support "
    "no substantive conclusion."
)
# Seconds before each further try of a download.
_PAUSES = (0.5, 2, 5)
_NAMES = {
    "Z": "psa_shown",
    "Sex": "male",
    "White": "white",
    "Age": "age",
    "PendingChargeAtTimeOfOffense": "pending_charge",
    "PriorMisdemeanorConviction": "prior_misdemeanor",
    "PriorFelonyConviction": "prior_felony",
    "PriorViolentConviction": "violent_convictions",
    "PriorSentenceToIncarceration": "prior_incarceration",
    "PriorFTAInPast2Years": "recent_ftas",
    "PriorFTAOlderThan2Years": "older_fta",
}


def cache_folder() -> Path:
    import pooch

    return Path(pooch.os_cache("probsafe"))


def load_dane(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """The 1,891 cases of the Dane County trial. The public data are interim.

    The scores are computed from the risk factors. The logged ones, which differ in a few cases,
    are in the `recorded_` columns. `used_matrix` marks the cases that, by our reconstruction, did
    not bypass the bail matrix.

    Parameters
    ----------
    path
        The folder with the four .rda files. The next places to look are the folder named by
        `PROBSAFE_DATA`, and the cache that `fetch_dane` fills. Nothing is downloaded.

    Raises
    ------
    FileNotFoundError
        If no place has the files.

    Examples
    --------
    >>> import probsafe as ps
    >>> try:
    ...     cases = ps.psa.load_dane()
    ... except FileNotFoundError:
    ...     cases = ps.psa.simulate()
    >>> len(cases)
    1891
    """
    given = [place for place in (path, os.environ.get("PROBSAFE_DATA")) if place]
    places = [Path(place).expanduser() for place in given] + [cache_folder()]
    for place in places:
        if all((place / name).is_file() for name in HASHES):
            if path and place != places[0]:
                warn(f"{path} lacks the trial's files, so they come from {place}.")
            return _cases(place)
    raise FileNotFoundError(
        f"The Dane County files ({', '.join(HASHES)}) are not in {' or '.join(map(str, places))}. "
        "Download them with `probsafe fetch` or probsafe.psa.fetch_dane(), or set PROBSAFE_DATA "
        "to their folder. probsafe.psa.simulate() needs no download."
    )


def fetch_dane(path: str | os.PathLike[str] | None = None, *, url: str = URL) -> Path:
    """Download the trial's files, check their hashes, and return their folder.

    Parameters
    ----------
    path
        Where to put them. By default the user's cache, where `load_dane` looks.
    url
        The address of a folder that holds them, such as a mirror.

    Examples
    --------
    >>> import probsafe as ps
    >>> cases = ps.psa.load_dane(ps.psa.fetch_dane())  # doctest: +SKIP
    """
    folder = cache_folder() if path is None else Path(path).expanduser()
    with progress("Downloading", len(HASHES)) as advance:
        for name in HASHES:
            address = f"{url.rstrip('/')}/{name}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                if not (folder / name).is_file() or not _is_whole(folder / name, name):
                    _download(address, folder / name)
            except OSError as error:
                raise OSError(f"Could not download {address} to {folder}: {error}") from error
            advance(1)
    return folder


def _download(address: str, path: Path) -> None:
    import pooch

    # Unlike pooch's own temporary file, this one gets the user's usual permissions.
    with scratch_beside(path) as scratch:
        for pause in (*_PAUSES, None):
            try:
                pooch.HTTPDownloader()(address, scratch, None)
                break
            except OSError as error:
                if pause is None or not _may_pass(error):
                    raise
                time.sleep(pause)
        if not _is_whole(scratch, path.name):
            raise ValueError(
                f"The download of {path.name} is corrupt: its SHA-256 hash is not the published "
                "one, so it was not kept. Try again."
            )
        publish(scratch, path)


def _may_pass(error: OSError) -> bool:
    """Whether the server was busy or the connection broke, and the request itself was sound."""
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status is None:
        return hasattr(error, "request") and not isinstance(error, ValueError)
    return status >= 500 or status in (408, 429)


def _is_whole(path: Path, name: str) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == HASHES[name]


def _read(path: Path) -> pd.DataFrame:
    from probsafe.reading import read_table

    if not _is_whole(path, path.name):
        raise ValueError(
            f"{path} is corrupt: its SHA-256 hash is not the published one. "
            "Download it again with `probsafe fetch`."
        )
    return read_table(path)


def _cases(folder: Path) -> pd.DataFrame:
    fta, nca, nvca, logged = (_read(folder / name) for name in HASHES)
    records = nvca[list(_NAMES)].rename(columns=_NAMES)
    records["violent_offense"] = (
        nvca["ViolentMisdemeanorCharge"] + nvca["ViolentFelonyCharge"]
    ) > 0
    cases = add_scores(risk_factors(records))
    top_score = (logged["FTAScore"] == 6) | (logged["NCAScore"] == 6)
    recommendation = nvca["Staff_ReleaseRecommendation"] - 3
    cases = cases.assign(
        recorded_nvca_flag=logged["NVCAFlag"],
        recorded_fta_score=logged["FTAScore"],
        recorded_nca_score=logged["NCAScore"],
        recorded_bail_level=recommendation,
        used_matrix=(logged["NVCAFlag"] == 0) & ((recommendation < 3) | top_score),
        cash_bail=nvca["D"] > 0,
        fta=fta["Y"],
        nca=nca["Y"],
        nvca=nvca["Y"],
    ).astype("int64")
    cases.attrs = {"source": SOURCE, "illustrative": True}
    return cases
