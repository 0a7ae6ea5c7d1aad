"""Whether a HEPData submission can be written. The Snakefile asks, so this stays light."""

from importlib.util import find_spec


def is_available() -> bool:
    return find_spec("hepdata_lib") is not None
