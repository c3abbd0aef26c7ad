"""How the keys of depth, which lie in several tables of a scenario, must fit together."""

from ...ocean.profile import Profile, TwoLayers
from ...ocean.sea import Ocean
from ...population.species import Species
from ...population.vertical import Buoyant
from ...spec.errors import InputError
from ...survey.gear import Gear


def check_depth_keys(ocean: Ocean, species: Species, gear: Gear) -> None:
    if any(isinstance(behavior, Buoyant) for behavior in species.behaviors):
        if ocean.salinity is None:
            raise InputError(
                "ocean.salinity: is missing, and buoyant eggs rise by it. Give a number, a profile or a file"
            )
        if ocean.temperature is None:
            raise InputError(
                "ocean.temperature: is missing, and buoyant eggs need it for the water's viscosity"
            )
    for key in ("available", "layer"):
        if species.vertical and getattr(gear, key):
            raise InputError(
                f"gear.{key}: is for a flat sea. With species.vertical the tow takes what lies "
                "between gear.from_depth and gear.depth, so leave it out"
            )


def notes_on_a_flat_sea(ocean: Ocean, species: Species, gear: Gear) -> list[str]:
    if species.vertical:
        return []
    parts = []
    if gear.from_depth and not gear.filled().layer:
        parts.append("The tow takes all the young, whatever gear.from_depth is.")
    water = [*getattr(ocean.current, "parts", [ocean.current]), ocean.temperature]
    if any(isinstance(own, Profile | TwoLayers) for own in water):
        parts.append("What changes with depth is taken at the surface.")
    return (
        [f"The sea is flat, since species.vertical is not given. {' '.join(parts)}"]
        if parts
        else []
    )
