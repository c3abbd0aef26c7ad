"""How wrong will an egg or larva survey be, why, and what should we sail instead?

The public names are listed in __init__.pyi. They load on first use, so that `--help` is quick.
"""

import sys as _sys

import lazy_loader

from .code_pages import spell_out_missing_signs as _spell_out_missing_signs

# Here, and not in the command line alone, so that a script can print a result too.
_spell_out_missing_signs(_sys.stdout)
_spell_out_missing_signs(_sys.stderr)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
