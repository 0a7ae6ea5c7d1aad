"""What a search refuses in expressions that are otherwise well formed."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from multiref.errors import InputError
from multiref.events.expressions.divisions import refuse_remainders_of_quotients
from multiref.events.expressions.parsing import parse
from multiref.events.preparation import DEFINE, Preparation


def check_expressions(
    preparation: Preparation,
    columns: Sequence[str],
    data_selects: Iterable[str | None],
    signal_selects: Iterable[str | None],
) -> None:
    """Only a signal's own `select` may read truth labels."""
    of_data = list(filter(None, data_selects))
    for column in columns:
        _refuse_truth([column], "the windows or features")
        _refuse_truth(preparation.sources(column), f"what {column!r} reads")
    for select in filter(None, [preparation.select, *of_data]):
        names = replace(preparation, select=select).selecting_names()
        _refuse_truth(preparation.sources(*names), "what 'select' reads")
    trees = [tree for trees in preparation.trees.values() for tree in trees]
    trees += [parse("select", select) for select in filter(None, [*of_data, *signal_selects])]
    defines = {k.name: each[0] for k, each in preparation.trees.items() if k.section == DEFINE}
    refuse_remainders_of_quotients(trees, defines)


def _refuse_truth(names: Iterable[str], place: str) -> None:
    for name in names:
        if name.strip().casefold() == "label":
            raise InputError(
                f"{name!r} is among {place}, but a search never reads truth labels. Remove it."
            )
