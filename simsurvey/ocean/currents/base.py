"""What every current can do."""

from ...spec.base import Spec
from ..field import Field, Setting


class BaseCurrent(Spec):
    def fields(self, setting: Setting) -> list[Field]:
        """Eastward and northward velocity in km/day, as one or more fields to be added."""
        raise NotImplementedError
