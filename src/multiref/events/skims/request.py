"""What to keep of each file. The Snakefile calls this, so it imports nothing heavy."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from multiref.events.expressions.parsing import parse
from multiref.events.expressions.tree import Name, Node, Place, names_in, terms_of
from multiref.events.preparation import SELECT, UNPREPARED, Preparation
from multiref.io.reading.text_options import UNSTATED, TextOptions

# The columns that a `lumi_mask` is applied to.
RUN, BLOCK = "run", "luminosityBlock"


@dataclass(frozen=True)
class Further:
    """Stored columns that only checks look at: the first few whose names match, if they can be."""

    # In order of preference, and whatever the letters' case.
    patterns: tuple[str, ...]
    most: int
    # Whether a list's first element stands for it. Otherwise lists are not even read.
    takes_first: bool = False
    # Of a remote file with more rows, none is fetched.
    most_remote_rows: int | None = None


@dataclass(frozen=True)
class Columns:
    # A fault in one of these stops the reading.
    required: tuple[str, ...] = ()
    # A fault in one of these is kept, for whoever asks for that column later.
    optional: tuple[str, ...] = ()
    further: Further | None = None

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.required, *self.optional]))

    def joined(self, other: "Columns") -> "Columns":
        required = {*self.required, *other.required}
        optional = {*self.optional, *other.optional} - required
        return Columns((*sorted(required),), (*sorted(optional),), self.further or other.further)


@dataclass(frozen=True)
class Replacement:
    """Some columns, each with the expression that takes its place in one variation of the rows."""

    # Where messages say that it was given.
    key: str
    columns: Mapping[str, str]
    # Those of the `selected` columns that are not wanted of it.
    without: tuple[str, ...] = ()

    def of(self, stage: Columns) -> Columns:
        """Return the columns that are kept of it, given the nominal ones."""
        required, optional = (
            tuple(name for name in names if name not in self.without)
            for names in (stage.required, stage.optional)
        )
        return Columns(required, optional)

    def trees(self) -> dict[Name, Node]:
        """Return each column's name with its expression, parsed."""
        return {
            Name(Place(self.key, name, 0, len(name)), name): parse(self.key, text)
            for name, text in self.columns.items()
        }


@dataclass(frozen=True)
class Request:
    """A row passes the `lumi_mask`, the source's own `select`, and then the preparation's."""

    selected: Columns
    preparation: Preparation = UNPREPARED
    key: str | None = None
    names: tuple[str, ...] | None = None
    select: str | None = None
    lumi_mask: str | None = None
    # Of the rows before the preparation's `select`, as a signal's efficiency needs them.
    unselected: Columns | None = None
    mix_layouts: bool = True
    # With each of these, the rows pass the preparation again, and `selected` is kept of them.
    replacements: tuple[Replacement, ...] = ()
    text: TextOptions = UNSTATED

    @property
    def stages(self) -> list[Columns]:
        return [self.selected, *filter(None, [self.unselected])]

    def with_stages(self, stages: Sequence[Columns]) -> "Request":
        return replace(self, selected=stages[0], unselected=stages[1] if stages[1:] else None)

    @property
    def is_prepared(self) -> bool:
        return bool(self.preparation) or self.select is not None

    def own_terms(self) -> Sequence[Node]:
        return () if self.select is None else terms_of(parse("the source's select", self.select))

    def search_terms(self) -> Sequence[Node]:
        return [term for tree in self.preparation.trees.get(SELECT, ()) for term in terms_of(tree)]

    def replacing_terms(self) -> Sequence[Node]:
        return [x for each in self.replacements for pair in each.trees().items() for x in pair]

    def pruned(self) -> "Request":
        """Without the defines and collections that cannot matter."""
        return replace(self, preparation=self.preparation.needed_for(self._used_names()))

    def sources(self) -> tuple[str, ...]:
        """The stored columns that it can read, spelt as they are written."""
        return self.preparation.sources(*self._used_names())

    def rows_digest(self) -> str:
        """Equal for requests that keep the same rows of any file."""
        unselected = None if self.unselected is None else Columns()
        return digest(asdict(replace(self, selected=Columns(), unselected=unselected).pruned()))

    def column_digests(self) -> set[str]:
        """With equal rows, a request supplies all that another wants if it has all of its."""
        preparation = replace(self.preparation, select=None)
        digests = set()
        for at, stage in enumerate(self.stages):
            digests |= {digest([at, n, asdict(preparation.needed_for([n]))]) for n in stage.names}
            digests |= {digest([at, asdict(stage.further)])} if stage.further else set()
        return digests

    def joined(self, other: "Request") -> "Request | None":
        """One that supplies both, unless they differ in their rows or in what a name means."""
        ours, theirs = self.preparation, other.preparation
        define, objects = {**ours.define, **theirs.define}, {**ours.objects, **theirs.objects}
        stages = [one.joined(two) for one, two in zip(self.stages, other.stages, strict=False)]
        preparation = replace(ours, define=define, objects=objects)
        both = replace(self.with_stages(stages), preparation=preparation)
        same_rows = self.rows_digest() == other.rows_digest() == both.rows_digest()
        same_columns = both.column_digests() == self.column_digests() | other.column_digests()
        return both if same_rows and same_columns else None

    def _used_names(self) -> list[str]:
        names = [name for stage in self.stages for name in stage.names]
        terms = *self.own_terms(), *self.search_terms(), *self.replacing_terms()
        masked = (RUN, BLOCK) if self.lumi_mask else ()
        return [*names, *masked, *(node.name for term in terms for node in names_in(term))]


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
