"""An xarray Dataset in the place of a path."""

import sys
from typing import Any
from uuid import uuid4


class HeldDataset(str):
    """A made-up file name that carries its Dataset, so it goes wherever a scenario's text goes."""

    dataset: Any


def with_datasets_held(tree: Any) -> Any:
    """A value, or tables and lists of them, with a HeldDataset for each Dataset."""
    xarray = sys.modules.get("xarray")  # slow to load, and loaded if there is a Dataset
    if xarray and isinstance(tree, xarray.Dataset):
        # Readings are remembered by name, so later changes to the user's own must not reach ours.
        held = HeldDataset(f"dataset-{uuid4().hex[:12]}.nc")
        held.dataset = tree.copy(deep=True)
        return held
    if isinstance(tree, dict):
        return {key: with_datasets_held(value) for key, value in tree.items()}
    if type(tree) in (list, tuple):
        return type(tree)(map(with_datasets_held, tree))
    return tree
