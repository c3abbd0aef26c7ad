"""The ship's clock: when each haul can be made. Times are days from the first cruise's start."""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd

from ..earth.sun import is_day
from ..ocean.region import Region
from ..spec.errors import InputError
from .cruise import Cruise

SECONDS_PER_DAY = 86400
_SUN_STEP = 1 / 1440  # the ship looks at the sky once a minute
_LONGEST_WAIT = 3  # days; beyond the polar circles the sun may not rise or set at all


def moments(epoch: datetime, days: np.ndarray) -> pd.DatetimeIndex:
    return pd.Timestamp(epoch) + pd.to_timedelta(np.round(days * SECONDS_PER_DAY), unit="s")


@dataclass(frozen=True)
class Clock:
    """Each method takes and gives an array of times: one for each replicate."""

    cruise: Cruise
    region: Region
    epoch: datetime
    start: float

    def passage(self, km: np.ndarray) -> np.ndarray:
        """Days from leaving one station to reaching the next."""
        if self.cruise.speed:
            return km / self.cruise.speed
        return np.full(np.shape(km), float(self.cruise.station_interval or 0))

    @property
    def on_station(self) -> float:
        return float(self.cruise.time_on_station or 0)

    @property
    def storms(self) -> list[tuple[float, float]]:
        """The beginning and end of each spell of weather, with overlapping ones joined."""
        joined: list[tuple[float, float]] = []
        for begins, ends in sorted((s.after, s.after + s.lasts) for s in self.cruise.weather):
            if joined and self.start + begins <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(joined[-1][1], self.start + ends)
            else:
                joined.append((self.start + begins, self.start + ends))
        return joined

    def after(self, time: np.ndarray, work: np.ndarray | float) -> np.ndarray:
        """When `work` days of work end, with weather adding to them."""
        done = time + work
        for begins, ends in self.storms:
            done = done + np.where(done > begins, np.maximum(ends - np.maximum(time, begins), 0), 0)
        return done

    def haul_time(self, arrival: np.ndarray, station: str, x: float, y: float) -> np.ndarray:
        """The first moment, to the second, at which the weather and the light allow a haul."""
        time = arrival
        for _ in range(len(self.cruise.weather) + 1):
            for begins, ends in self.storms:
                time = np.where((time >= begins) & (time < ends), ends, time)
            if self.cruise.hauls != "any time":
                time = time + self.wait_for_light(time, x, y)
                if np.isinf(time).any():
                    raise InputError(
                        f"at station {station} there is no {self.cruise.hauls} for days on end"
                    )
        return np.round(time * SECONDS_PER_DAY) / SECONDS_PER_DAY

    def wait_for_light(self, time: np.ndarray, x: float, y: float) -> np.ndarray:
        first, last = int(np.floor(time.min())), int(time.max()) + _LONGEST_WAIT + 1
        lon, lat = (float(v) for v in self.region.under_the_sun(np.array(x), np.array(y)))
        sky = np.concatenate([_daylight(self.epoch, day, lon, lat) for day in range(first, last)])
        fit = sky == (self.cruise.hauls == "day")
        # A minute counts only if the light is right at both its ends.
        allowed = np.r_[np.flatnonzero(fit[:-1] & fit[1:]), np.inf]
        minute = np.floor((time - first) / _SUN_STEP + 1e-6)
        return np.maximum(first + allowed[np.searchsorted(allowed, minute)] * _SUN_STEP - time, 0)


@lru_cache(maxsize=20_000)
def _daylight(epoch: datetime, day: int, lon: float, lat: float) -> np.ndarray:
    return is_day(moments(epoch, day + np.arange(0, 1 - 1e-9, _SUN_STEP)), lon, lat)
