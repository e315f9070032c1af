"""ArviZ's container: InferenceData in 0.23, a DataTree in 1. What differs stays here."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def arviz() -> Any:
    with warnings.catch_warnings():
        # 0.23 announces version 1 on import, and both work here.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def _uses_trees() -> bool:
    return int(arviz().__version__.split(".")[0]) >= 1


def container(groups: Mapping[str, Any]) -> Any:
    """The container of these xarray Datasets."""
    import xarray

    return (
        xarray.DataTree.from_dict(dict(groups))
        if _uses_trees()
        else arviz().InferenceData(**groups)
    )


def groups_of(idata: Any) -> dict[str, Any]:
    if hasattr(idata, "children"):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    if not hasattr(idata, "groups"):
        raise TypeError(f"idata must be what PyMC's sampling returns, not {type(idata).__name__}.")
    return {name: idata[name] for name in idata.groups()}


def write_draws(idata: Any, path: Path) -> None:
    import xarray

    tree = xarray.DataTree.from_dict(groups_of(idata))
    encoding = {
        f"/{name}": {variable: {"zlib": True, "complevel": 1} for variable in node.data_vars}
        for name, node in tree.children.items()
    }
    tree.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def read_draws(path: Path) -> Any:
    import xarray

    with xarray.open_datatree(path, engine="h5netcdf") as tree:
        return container(groups_of(tree.load()))
