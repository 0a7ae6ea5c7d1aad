"""An entry of `objects`. The Snakefile calls this, so it imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from multiref.errors import InputError, suggest
from multiref.events.expressions.parsing import parse
from multiref.events.expressions.tree import Name, Node, Place

MAX_COLLECTIONS = 30
# Stands between a collection's name and a quantity, in the name of a list of all its jets.
OF_JETS = "`"


@dataclass(frozen=True)
class Collection:
    """Some members of the lists whose names start with `prefix`, such as the good jets."""

    prefix: str = ""
    select: str | None = None
    # The members with its highest values come first.
    sort: str | None = None
    # Other collections, each with the ΔR that a member must exceed to all of theirs.
    away_from: Mapping[str, float] = field(default_factory=dict)
    # In place of a `prefix`: that of some particles, whose jets of this radius are the candidates.
    cluster: str | None = None
    radius: float | None = None

    def candidates(self, name: str) -> str:
        """What the names of its candidates' lists begin with. No expression can write a jet's."""
        return self.prefix if self.cluster is None else f"{name}{OF_JETS}"

    def particles(self, name: str) -> list[Node]:
        """The lists that are clustered: pT, η, φ, and a mass that a file need not have."""
        lists = (f"{self.cluster}{ending}" for ending in ("pt", "eta", "phi", "mass"))
        key = f"objects.{name}.cluster"
        *needed, mass = (Name(Place(key, text, 0, len(text)), text, as_list=True) for text in lists)
        return [*needed, replace(mass, may_be_absent=True)]

    def conditions(self, name: str) -> list[Node]:
        """What a member must pass."""
        given = [] if self.select is None else [parse(f"objects.{name}.select", str(self.select))]
        distances = (
            f"all(delta_r(eta, phi, {other}_eta, {other}_phi) > {float(radius)!r})"
            for other, radius in self.away_from.items()
        )
        return given + [parse(f"objects.{name}.away_from", text) for text in distances]

    def rank(self, name: str) -> Node | None:
        return None if self.sort is None else parse(f"objects.{name}.sort", str(self.sort))


def check_collections(objects: Mapping[str, Collection]) -> None:
    if len(objects) > MAX_COLLECTIONS:
        raise InputError(
            f"objects has {len(objects):,} entries, and the limit is {MAX_COLLECTIONS}. Keep "
            "those that are used."
        )
    for name, collection in objects.items():
        if not (isinstance(name, str) and name.isidentifier()) or name.endswith("_"):
            raise InputError(
                f"objects: {name!r} cannot begin the names of columns. Choose a word such as mu, "
                "which gives mu_pt."
            )
        _check_candidates(name, collection)
        others = [other for other in objects if other != name]
        for other in collection.away_from:
            if other not in others:
                cure = suggest(other, others) if others else "Add it to `objects`."
                raise InputError(
                    f"objects.{name}.away_from: {other!r} is no other entry of `objects`. {cure}"
                )


def _check_candidates(name: str, collection: Collection) -> None:
    if bool(collection.prefix) == (collection.cluster is not None):
        raise InputError(
            f"objects.{name} needs either `prefix`, to choose among stored objects, or `cluster`, "
            "to make jets of particles. Give exactly one of them."
        )
    if collection.cluster is not None and collection.radius is None:
        raise InputError(f"objects.{name} has `cluster` but no `radius`. Add one, such as 0.8.")
    if collection.cluster is None and collection.radius is not None:
        raise InputError(f"objects.{name} has a `radius`, but nothing to `cluster`. Remove it.")
