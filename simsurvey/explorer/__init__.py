"""The explorer: a page on loopback with controls over the real engine."""

from ..loading import ScenarioLike, load
from ..spec.errors import InputError


def explore(
    scenario: ScenarioLike = "classroom", *, port: int = 5006, browser: bool = True
) -> None:
    """Serve the explorer on this machine alone, until interrupted. Port 0 takes any free one."""
    loaded = load(scenario)
    try:
        import panel  # noqa: F401
    except ImportError:
        raise InputError(
            "the explorer needs the extra 'explore'. In the folder that you installed simsurvey "
            'from, run: pip install ".[explore]"'
        ) from None
    from .server import serve

    serve(loaded, port, browser)
