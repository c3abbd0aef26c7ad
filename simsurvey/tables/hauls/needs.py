"""What a method, and its user, ask of the reading of the hauls."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Needs:
    whole_hauls: bool = False
    """The method adds up a haul's classes, so a haul that lost a row is lost."""
    classes: bool = True
    """It looks at the classes, so those that a haul lacks must be written out as zeros."""
    every_column: bool = True
    """It may look at any column, as a user's own function may."""
    temperature: bool = False
    areas: Literal["as given", "table", "weights", "voronoi", "equal"] = "as given"
    """Whether the table's areas give the total, give only the hauls' weights, or are not used."""
    seasonal: bool = False
    """It takes each cruise for a period of the season."""
    cruises: Literal["repeat", "share"] | None = None
    class_width: float | None = None
    accept_losses: bool = False
