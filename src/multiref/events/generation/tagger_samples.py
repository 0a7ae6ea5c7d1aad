"""The events on which the tagger is trained. The Snakefile reads this, so it is light."""

from multiref.events.generation.decays import DEFAULT_DECAY, SignalMasses
from multiref.events.generation.plan import SamplePlan
from multiref.events.generation.recipe import ANY_MASS_ABOVE_3_TEV, Detector, ShardRecipe

# The masses of the resonance, X and Y in TeV. No signal that judges the tagger is among these.
_FAMILY = {
    "xy_qq": [
        *((3.3, 0.06, 0.04), (4.0, 0.13, 0.07), (3.6, 0.21, 0.12)),
        *((4.6, 0.33, 0.28), (3.9, 0.6, 0.44), (4.4, 0.85, 0.55)),
    ],
    "xy_qqq": [(3.7, 0.13, 0.09), (4.5, 0.28, 0.21), (3.3, 0.39, 0.32), (4.1, 0.65, 0.54)],
    "xy_qqqq": [(3.8, 0.26, 0.2), (3.4, 0.42, 0.3), (4.7, 0.56, 0.48), (4.2, 0.8, 0.64)],
}
_EVENTS_OF_A_SIGNAL, _BACKGROUND_EVENTS, _BACKGROUND_SHARD = 2000, 48_000, 4000


def tagger_samples() -> list[SamplePlan]:
    """Return the signals and then the background. No config changes them."""
    signals = [(decay, SignalMasses(*each)) for decay in _FAMILY for each in _FAMILY[decay]]
    return [
        *(_sample(str(number), *signal) for number, signal in enumerate(signals)),
        _sample("qcd", DEFAULT_DECAY, None),
    ]


def _sample(name: str, decay: str, masses: SignalMasses | None) -> SamplePlan:
    process = "signal" if masses else "background"
    recipe = ShardRecipe(
        seed=0,
        stream=f"tagger/{name}/{process}",
        size=_EVENTS_OF_A_SIGNAL if masses else _BACKGROUND_SHARD,
        mjj=ANY_MASS_ABOVE_3_TEV,
        masses=masses,
        pythia=(),
        detector=Detector(),
        veto=True,
        decay=decay,
        particles=True,
    )
    n_events = _EVENTS_OF_A_SIGNAL if masses else _BACKGROUND_EVENTS
    # No user's sample can have this name.
    return SamplePlan(f"{name}@tagger", 0, {process: n_events}, {process: recipe})
