"""What a search refuses in expressions that are otherwise well formed."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from multiref.errors import InputError
from multiref.events.expressions.divisions import refuse_ambiguous_divisions
from multiref.events.expressions.parsing import parse
from multiref.events.preparation import DEFINE, Preparation


def check_expressions(
    preparation: Preparation,
    columns: Sequence[str],
    data_selects: Iterable[str | None],
    signal_selects: Iterable[str | None],
) -> None:
    """Refuse expressions that read truth labels, or that ROOT and Python would compute differently.

    `columns` are the entry's windows and features. `data_selects` are the `select` of the data and
    of the control, and `signal_selects` those of the signals, with None where there is none. Only
    a signal's own `select` may read truth labels.
    """
    selects_of_data = list(filter(None, data_selects))
    for column in columns:
        refuse_truth([column], "the windows or features")
        refuse_truth(preparation.sources(column), f"what {column!r} reads")
    for select in filter(None, [preparation.select, *selects_of_data]):
        names = replace(preparation, select=select).selecting_names()
        refuse_truth(preparation.sources(*names), "what 'select' reads")
    all_trees = [tree for trees in preparation.trees.values() for tree in trees]
    for select in filter(None, [*selects_of_data, *signal_selects]):
        all_trees.append(parse("select", select))
    defines = {
        key.name: trees[0] for key, trees in preparation.trees.items() if key.section == DEFINE
    }
    refuse_ambiguous_divisions(all_trees, defines)


def refuse_truth(names: Iterable[str], place: str) -> None:
    """Refuse a column named `label` among these names, which the message calls `place`."""
    for name in names:
        if name.strip().casefold() == "label":
            raise InputError(
                f"{name!r} is among {place}, but a search never reads truth labels. Remove it."
            )
