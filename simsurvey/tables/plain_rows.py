"""Tables whose rows stand each for itself: catch at age, marked fish, and parameters."""

import numpy as np
import pandas as pd

from ..spec.errors import InputError, counted, listing
from .account import Reading
from .table import Table


def read_columns(
    table: Table,
    chosen: np.ndarray,
    needed: list[str],
    optional: tuple[str, ...] = (),
    **beside: np.ndarray,
) -> tuple[pd.DataFrame, Reading]:
    """Those of the chosen rows that have every needed role. The others are named.

    `beside` are further columns, with a value for each row of the table.
    """
    for role in needed:
        if not table.has(role):
            raise InputError(
                f"{table.name}: no column holds the {role}. Name one, as --column {role}=HEADER. "
                f"The columns are {listing(table.cells, 30)}"
            )
    roles = [*needed, *(role for role in optional if table.has(role))]
    columns = {role: table.read(role).to_numpy() for role in roles}
    frame = pd.DataFrame(columns | beside, index=table.lines)[chosen]
    lost = frame[needed].isna().any(axis=1)
    reasons = table.reasons_for(frame.index[lost].unique())
    note = f"{counted(int(lost.sum()), 'row')} of {table.name} left out: {listing(reasons, 25)}."
    if lost.all():
        raise InputError(f"no row can be used. {note}")
    used = f"{counted(int((~lost).sum()), 'value')} used, and {lost.sum() or 'none'} left out."
    return frame[~lost], Reading([used], [note] if lost.any() else [])
