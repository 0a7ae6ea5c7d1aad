import pytest

from multiref.io.reading import stored_arrays


@pytest.fixture
def path(tmp_path, monkeypatch):
    """An awkward name whose suffix says nothing. Its arrays are read in many slabs."""
    monkeypatch.setattr(stored_arrays, "_SLAB_BYTES", 1000)
    return tmp_path / "run 1:a.dat"
