"""Lets ArviZ 1 make tables of draws whose cells and actions have further coordinates.

`summary` and `psense_summary` stack all variables into one array, which xarray refuses if a
coordinate belongs to only some of them. ArviZ takes a group by `to_dataset`, so those coordinates
are left out there. They stay on the tree, on its variables and on its `dataset`.
"""

from typing import Any

from xarray import DataTree


class LabelledTree(DataTree):
    __slots__ = ()

    @property
    def data_vars(self) -> Any:
        return super().to_dataset().data_vars

    def to_dataset(self, *arguments: Any, **options: Any) -> Any:
        group = super().to_dataset(*arguments, **options)
        further = [
            name
            for name, coordinate in group.coords.items()
            if coordinate.dims in (("cell",), ("action",)) and name not in group.dims
        ]
        return group.drop_vars(further)
