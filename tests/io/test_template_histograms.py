import hist
import numpy as np
import pandas as pd
import pytest
import uproot

from multiref import InputError
from multiref.io.histograms.templates import read_template

RNG = np.random.default_rng(0)
MASS, WEIGHTS = RNG.normal(500, 40, 2000), RNG.normal(1, 0.8, 2000)
EDGES = np.array([400.0, 450, 480, 500, 510, 540, 600])
SUMS, SQUARES = (np.histogram(MASS, EDGES, weights=each)[0] for each in (WEIGHTS, WEIGHTS**2))


def test_weighted_histograms_are_added_with_their_squares(tmp_path):
    for name in ("one.root", "two.root"):
        with uproot.recreate(tmp_path / name) as file:
            file["shape"] = hist.Hist.new.Var(EDGES).Weight().fill(MASS, weight=WEIGHTS)
    template = read_template(tmp_path / "*.root", key="shape")
    assert template.edges == pytest.approx(EDGES)
    assert template.sums == pytest.approx(2 * SUMS)
    assert template.squares == pytest.approx(2 * SQUARES)
    assert template.flow == pytest.approx(2 * (WEIGHTS.sum() - SUMS.sum()))
    assert "Read 6 bins between 400 and 600" in template.describe()


def test_fractions_and_a_density_give_the_same_shape():
    fractions = SUMS / SUMS.sum()
    as_given = read_template((fractions, EDGES))
    density = read_template(np.histogram(MASS, EDGES, weights=WEIGHTS, density=True))
    assert as_given.sums == pytest.approx(fractions)
    assert density.sums == pytest.approx(fractions)
    assert (as_given.squares, as_given.was_density, density.was_density) == (None, False, True)


def test_a_line_shape_without_errors_has_no_squares(tmp_path):
    with uproot.recreate(tmp_path / "shape.root") as file:
        file["shape"] = (SUMS / SUMS.sum(), EDGES)
    unknown = hist.Hist.new.Var(EDGES).Double().fill(MASS, weight=WEIGHTS / SUMS.sum())
    for source in (tmp_path / "shape.root", unknown):
        template = read_template(source)
        assert template.sums == pytest.approx(SUMS / SUMS.sum())
        assert template.squares is None


def test_a_gap_in_a_table_holds_nothing():
    table = pd.DataFrame({"a": EDGES[:-1], "b": EDGES[1:], "w": SUMS}).drop(2)
    template = read_template(table, {"count": "w", "low": "a", "high": "b"})
    assert template.sums == pytest.approx(SUMS * [1, 1, 0, 1, 1, 1])
    assert list(np.flatnonzero(template.is_gap)) == [2]


@pytest.mark.parametrize(
    ("sums", "message"), [(-SUMS, "describe no events"), (SUMS * np.inf, "no sum of weights")]
)
def test_what_describes_no_events_is_refused(sums, message):
    with pytest.raises(InputError, match=message):
        read_template((sums, EDGES))
