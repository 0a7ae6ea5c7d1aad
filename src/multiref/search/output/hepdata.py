"""Whether a HEPData submission can be written. The Snakefile asks, so this stays light."""

from importlib.util import find_spec

FOLDER, ARCHIVE = "hepdata", "hepdata.tar.gz"


def is_available() -> bool:
    return find_spec("hepdata_lib") is not None
