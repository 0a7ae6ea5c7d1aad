import sys

import pytest

from multiref.errors import InputError
from multiref.extras import require


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pythia8mc", None)
    with pytest.raises(InputError, match=r"pythia8mc.*`generate` extra"):
        require("pythia8mc")
