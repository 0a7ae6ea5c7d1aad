"""Collisions without a resonance, with features drawn from what a physicist would compute.

Each sample is dealt into two halves. One half is searched, and the other lends its kinematics to
any signal, so that no signal event is a copy of a searched one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from search_cases import Background, log_uniform, window_or_scan

from multiref.arrays import Floats
from multiref.cli import workflow_root
from multiref.events.feature_names import FEATURE_SETS
from multiref.events.loading import read_columns
from multiref.events.preparation import Preparation
from multiref.events.windows import Window
from multiref.kinematics import delta_phi, pseudorapidity
from multiref.pipeline.config import parse_config
from multiref.pipeline.layers import resolve_config
from multiref.search.config.channels import channels_to_read

# In GeV, with their tails: the J/ψ and ψ(2S), the Υ states, and the Z.
KNOWN_PEAKS = [[2.6, 3.95], [8.8, 10.8], [70.0, 120.0]]
_FEWEST_EVENTS = 5000
_ACROSS_THE_TRIGGER = Preparation(
    {
        "m": "mjjj",
        "lightest_pair": "min(mjj, mj1j3, mj2j3)",
        "middle_pair": "mjj + mj1j3 + mj2j3 - lightest_pair - max(mjj, mj1j3, mj2j3)",
        "n_constituents": "nconstj1 + nconstj2 + nconstj3",
    },
    "pt_third > 0.4 and m > 3 and ptj1 + ptj2 + ptj3 > 800 * m",
)


def pair_features(first: Floats, second: Floats) -> pd.DataFrame:
    """The mass `m` and the usual features of two objects, each given as rows of E, px, py, pz."""
    is_harder = np.hypot(*first[1:3]) >= np.hypot(*second[1:3])
    hard, soft = np.where(is_harder, first, second), np.where(is_harder, second, first)
    energy, px, py, pz = hard + soft
    mass = np.sqrt(np.maximum(energy**2 - px**2 - py**2 - pz**2, 1e-9))
    pt_hard, pt_soft = np.hypot(*hard[1:3]), np.hypot(*soft[1:3])
    eta_hard, eta_soft = pseudorapidity(*hard[1:]), pseudorapidity(*soft[1:])
    phi_hard, phi_soft = np.arctan2(hard[2], hard[1]), np.arctan2(soft[2], soft[1])
    d_eta, d_phi = np.abs(eta_hard - eta_soft), np.abs(delta_phi(phi_hard, phi_soft))
    return pd.DataFrame(
        {
            "m": mass,
            "pt_hard": pt_hard,
            "pt_soft": pt_soft,
            "pt_sum": pt_hard + pt_soft,
            "pt_difference": pt_hard - pt_soft,
            "pt_ratio": pt_soft / pt_hard,
            "pt_over_m": pt_hard / mass,
            "pair_pt": np.hypot(px, py),
            "pair_pz": pz,
            "pair_rapidity": np.arctanh(pz / energy),
            "e_hard": hard[0],
            "e_soft": soft[0],
            "e_sum": energy,
            "px_hard": hard[1],
            "eta_hard": eta_hard,
            "eta_soft": eta_soft,
            "largest_eta": np.maximum(np.abs(eta_hard), np.abs(eta_soft)),
            "phi_hard": phi_hard,
            "phi_soft": phi_soft,
            "delta_eta": d_eta,
            "delta_phi": d_phi,
            "delta_r": np.hypot(d_eta, d_phi),
            "cos_theta_star": np.tanh(d_eta / 2),
            "n_central": 1.0 * (np.abs(eta_hard) < 1.2) + (np.abs(eta_soft) < 1.2),
            "n_hard": 1.0 * (pt_hard > np.median(pt_hard)) + (pt_soft > np.median(pt_hard)),
        }
    )


@dataclass(frozen=True)
class Collisions:
    """A sample with all its features, and the windows that make sense in it."""

    name: str
    events: pd.DataFrame
    # The ranges in which a window may be centred, and its least and greatest relative width.
    centres: Sequence[tuple[float, float]]
    widths: tuple[float, float]
    vetoes: Sequence[Sequence[float]] = ()
    # Whether a search takes only some of the events, so that their number varies too.
    is_thinned: bool = False
    # Whether a search takes every feature, as it does those of a named set.
    takes_all: bool = False

    def draw(self, half: int | None, rng: np.random.Generator) -> Background:
        """Choose a window and some features. With None for `half`, all events are searched."""
        events, donors = self.events, self.events
        if half is not None:
            events, donors = events[half::2], events[1 - half :: 2]
        if self.is_thinned:
            events = events.sample(
                int(log_uniform(rng, _FEWEST_EVENTS, len(events))), random_state=rng
            )
        centre = log_uniform(rng, *self.centres[rng.integers(len(self.centres))])
        width = centre * rng.uniform(*self.widths)
        place = Window("m", centre - width / 2, centre + width / 2)
        columns = list(self.events.columns)
        if not self.takes_all:
            n_features = rng.choice([1, 2, 2, 3, 3, 4, 4, 5, 6, 8])
            columns[1:] = rng.choice(self.events.columns[1:], n_features, replace=False).tolist()
        windows = [window_or_scan(rng, place) | ({"veto": self.vetoes} if self.vetoes else {})]
        return Background(
            self.name,
            events[columns].reset_index(drop=True),
            windows,
            place,
            place.contains(events["m"]).sum(),
            partial(like_their_neighbours, donors[columns].sort_values("m")),
        )


def like_their_neighbours(
    donors: pd.DataFrame, masses: Floats, rng: np.random.Generator
) -> pd.DataFrame:
    """Events of about these masses, from donors that are sorted by mass.

    The donors are too few to give each of a large signal's events its own, so every value is moved
    by a thousandth, which keeps apart those that share one.
    """
    rows = donors["m"].searchsorted(masses) + rng.integers(-3, 3, len(masses))
    events = donors.iloc[rows.clip(0, len(donors) - 1)].reset_index(drop=True)
    measured = [name for name in events if not name.startswith("n_")]
    events[measured] *= rng.normal(1, 1e-3, (len(events), len(measured)))
    return events.assign(m=masses)


def dimuons(path: Path) -> list[Collisions]:
    """CMS's muon pairs of equal sign, and those of opposite sign between the known peaks."""
    names = [[f"{part}{muon}" for part in ("e", "px", "py", "pz")] for muon in (1, 2)]
    table = read_columns(path, [*names[0], *names[1], "q1", "q2"]).events
    events = pair_features(*(table[own].to_numpy(dtype=np.float64).T for own in names))
    same_sign = (table["q1"] == table["q2"]).to_numpy()
    between_peaks = [(4.8, 7.4), (13, 20), (20, 40)]
    return [
        Collisions("same_sign", events[same_sign], [(2.8, 6), (6, 14), (14, 40)], (0.04, 0.14)),
        Collisions("opposite_sign", events[~same_sign], between_peaks, (0.04, 0.12), KNOWN_PEAKS),
    ]


def dijets(paths: Sequence[Path]) -> Collisions:
    """The background of labelled files in the LHC Olympics' layout, in TeV."""
    parts = "px", "py", "pz", "m", "tau1", "tau2", "tau3"
    names = [f"{part}j{jet}" for jet in (1, 2) for part in parts]
    table = pd.concat(read_columns(path, [*names, "label"]).events for path in paths)
    table = table[table["label"] == 0].astype(np.float64).reset_index(drop=True)
    vectors, of_jets = [], {}
    for jet in (1, 2):
        px, py, pz, mass = (table[f"{part}j{jet}"].to_numpy() / 1000 for part in parts[:4])
        vectors.append(np.array([np.sqrt(px**2 + py**2 + pz**2 + mass**2), px, py, pz]))
        taus = [table[f"tau{n}j{jet}"] for n in (1, 2, 3)]
        of_jets |= {
            f"mass_{jet}": mass,
            f"mass_over_pt_{jet}": mass / np.hypot(px, py),
            f"tau21_{jet}": taus[1] / (taus[0] + 1e-5),
            f"tau32_{jet}": taus[2] / (taus[1] + 1e-5),
        }
    events = pair_features(*vectors).assign(**of_jets)
    return Collisions("dijets", events, [(3.3, 4.6)], (0.04, 0.12), is_thinned=True)


def with_substructure(path: Path) -> Collisions:
    """Background that has particles, or their jets' columns, with `features: substructure`."""
    events = read_columns(path, ["mjj", *FEATURE_SETS["substructure"]]).events
    return _of_particles(path.stem, events[events["mjj"] > 3].rename(columns={"mjj": "m"}))


def olympics_channels(path: Path) -> list[Collisions]:
    """The same background, as each channel of the `olympics` target selects and sees it.

    One more family has three jets as a beginner would select them, across the trigger's edge.
    """
    config = parse_config(resolve_config({}, workflow_root(), reads_folder=False))
    samples = []
    for channel in channels_to_read(config.olympics.boxes[1].settings):
        settings = channel.settings
        events = read_columns(path, settings.columns, preparation=settings.sources.preparation)
        samples.append(_of_particles(channel.name, events.events.rename(columns={"mass": "m"})))
    events = read_columns(path, list(_ACROSS_THE_TRIGGER.define), preparation=_ACROSS_THE_TRIGGER)
    return [*samples, _of_particles("across_the_trigger", events.events)]


def _of_particles(name: str, events: pd.DataFrame) -> Collisions:
    lowest, is_thinned = events["m"].min(), len(events) > 4 * _FEWEST_EVENTS
    centres = [(lowest + 0.3, lowest + 1.6)]
    return Collisions(name, events, centres, (0.06, 0.12), (), is_thinned, takes_all=True)
