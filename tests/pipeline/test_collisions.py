import pytest

from multiref.errors import InputError
from multiref.pipeline.collisions import check_collisions


@pytest.mark.parametrize(
    ("feature", "low", "cure"),
    [("m_light", 2, "a low below the high"), ("mjj", 0, "once"), ("tau21_light", 0, "once")],
)
def test_a_bad_window_is_named(feature, low, cure):
    windows = [{"feature": "mjj", "low": 3, "high": 4}, {"feature": feature, "low": low, "high": 1}]
    with pytest.raises(InputError, match=rf"collisions\.windows\[1\].*{cure}"):
        check_collisions({"windows": windows, "features": ["tau21_light"]})
