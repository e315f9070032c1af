"""ArviZ's container: InferenceData in 0.23, a DataTree in 1. What differs stays here."""

import io
import warnings
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from probsafe.bayes.cache import mending_cache


@mending_cache
def arviz() -> Any:
    with warnings.catch_warnings():
        # 0.23 announces version 1 on import, and both work here.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def _uses_trees() -> bool:
    return int(arviz().__version__.split(".")[0]) >= 1


def map_labeller(labels: Mapping[str, Mapping[Any, str]]) -> Any:
    """ArviZ's labeller that shows, for each dimension, these words in place of its labels."""
    module = import_module("arviz_base.labels" if _uses_trees() else "arviz.labels")
    return module.MapLabeller(coord_map=labels)


def container(groups: Mapping[str, Any]) -> Any:
    """The container of these xarray Datasets."""
    if not _uses_trees():
        return arviz().InferenceData(**groups)
    from probsafe.bayes.labelled_tree import LabelledTree

    return LabelledTree(children={name: LabelledTree(groups[name]) for name in groups})


def groups_of(idata: Any) -> dict[str, Any]:
    import xarray

    if hasattr(idata, "children"):
        # The plain method, which keeps all of a `LabelledTree`'s coordinates.
        return {name: xarray.DataTree.to_dataset(node) for name, node in idata.children.items()}
    if not hasattr(idata, "groups"):
        raise TypeError(f"idata must be what PyMC's sampling returns, not {type(idata).__name__}.")
    return {name: idata[name] for name in idata.groups()}


def draws_as_bytes(idata: Any) -> bytes:
    """A netCDF file, made in memory: HDF5 crashes the process if a disk fills up under it."""
    import xarray

    tree = xarray.DataTree.from_dict(groups_of(idata))
    encoding = {
        f"/{name}": {variable: {"zlib": True, "complevel": 1} for variable in node.data_vars}
        for name, node in tree.children.items()
    }
    file = io.BytesIO()
    tree.to_netcdf(file, engine="h5netcdf", encoding=encoding)
    return file.getvalue()


def read_draws(path: Path) -> Any:
    import xarray

    with xarray.open_datatree(path, engine="h5netcdf") as tree:
        return container(groups_of(tree.load()))
