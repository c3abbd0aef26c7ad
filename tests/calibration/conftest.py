import pytest

import simsurvey as ss
from simsurvey.calibration import year_fit


class Drafted(Exception):
    pass


@pytest.fixture
def draft_of(monkeypatch):
    """Calibrates a table as far as its draft, before anything is fitted."""

    def stop(draft):
        raise Drafted(draft)

    def drafted(table, values=None, **options):
        with pytest.raises(Drafted) as stopped:
            ss.calibrate(table, values, progress=False, **options)
        return stopped.value.args[0]

    monkeypatch.setattr(year_fit, "expected_catch", stop)
    return drafted
