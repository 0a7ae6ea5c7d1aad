"""What a search saves as model.json, and the scores that this gives new events.

This model is the reported trial's way to score events. The likelihood is in `stats/model.py`.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.events.columns import feature_matrix
from multiref.events.loading import read_columns
from multiref.events.preparation import UNPREPARED, Preparation
from multiref.io.files import StrPath, write_table, write_text
from multiref.io.reading.reader import list_columns
from multiref.io.reading.sources import Source
from multiref.io.records import as_plain, from_plain
from multiref.search.config.methods import PAIRS
from multiref.search.data.cleaning import Repair
from multiref.search.weights.weighting import Scorer, weighting_type

# What a model.json says under `format`, by which it is told from other JSON.
FORMAT = "multiref search model"
# The version that is written. All earlier ones can still be read.
FORMAT_VERSION = 4
# The errors that loading or using a damaged model may raise.
_DAMAGE = LookupError, TypeError, ValueError, ArithmeticError, AttributeError, RecursionError


@dataclass(frozen=True)
class SearchModel:
    """The scorer of a search's reported trial, with what makes new events like the searched."""

    scorer: Scorer
    # What the search did to a column before anything saw it, by the column's name.
    repairs: Mapping[str, Repair] = field(default_factory=dict)
    # How the search made its columns and chose its rows, when it read its events.
    preparation: Preparation = UNPREPARED

    @property
    def columns(self) -> list[str]:
        """The names of the columns that it reads, once the events are prepared."""
        return list(self.scorer.columns)

    def score(self, events: pd.DataFrame) -> Floats:
        """Return a score for each row of new events, which is higher if it is more signal-like.

        A row that fails `select` or misses a value gets NaN. The scores of the searched events are
        in the result's `scores`.
        """
        prepared = read_columns(events, self.columns, preparation=self.preparation).events
        scores = np.full(len(events), np.nan)
        scores[prepared.index] = self.score_prepared(prepared)
        return scores

    def score_prepared(self, events: pd.DataFrame) -> Floats:
        """Repair and score new events to which `preparation` has been applied already."""
        columns = zip(self.columns, feature_matrix(events, self.columns).T, strict=True)
        repaired = [self.repairs[name](x) if name in self.repairs else x for name, x in columns]
        return self.scorer.score(repaired, None)

    def save(self, path: StrPath) -> None:
        """Write the model to a JSON file of plain numbers, which `multiref score` reads."""
        before_scoring = as_plain({"preparation": self.preparation, "repairs": self.repairs})
        write_model({"kind": self.scorer.kind, **before_scoring, **as_plain(self.scorer)}, path)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a model that `save` has written. Any other file raises an `InputError`."""
        content = _read(path)
        types = (weighting_type(pair).scorer_type for pair in PAIRS.values())
        kinds = {scorer_type.kind: scorer_type for scorer_type in types}
        try:
            # Version 1 has none of these three keys.
            scorer = from_plain(kinds[content.get("kind", "counting")], content)
            repairs = from_plain(dict[str, Repair], content.get("repairs", {}))
            preparation = from_plain(Preparation, content.get("preparation", {}))
            model = cls(scorer, repairs, preparation)
            model.preparation.check()
            # Scoring one event finds any array of the wrong shape.
            model.score_prepared(pd.DataFrame(0.0, index=[0], columns=model.columns))
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged ({error!r}). Run its search again.") from None
        return model


def write_model(content: Mapping[str, Any], path: StrPath) -> None:
    """Write a model.json with the format's header and this content.

    The content is a model, or says under `withheld` or `refused` that there is none.
    """
    header = {"format": FORMAT, "format_version": FORMAT_VERSION}
    write_text(json.dumps({**header, **content}, allow_nan=False) + "\n", path)


def _read(path: StrPath) -> dict[str, Any]:
    """Return the content of a model.json, and refuse a file that holds no readable model."""
    cure = "Give the model.json in a search's results."
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {cure}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not JSON, or is truncated. {cure}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved search model. {cure}")
    if content.get("format_version") not in (1, 2, 3, FORMAT_VERSION):
        raise InputError(
            f"{path} has format version {content.get('format_version')}, and this multiref reads "
            f"versions up to {FORMAT_VERSION}. Upgrade multiref."
        )
    if content.get("withheld"):
        raise InputError(f"{path} is from a blind search. Run it with `blind: false` first.")
    if content.get("refused"):
        raise InputError(f"{path} holds no model. {content['refused']}")
    return content


def score_file(
    model: StrPath,
    source: Source,
    output: StrPath,
    *,
    key: str | None = None,
    names: Sequence[str] | None = None,
) -> str:
    """Score the new events in `source` with the model.json at `model`, and say what was read.

    `output` is a Parquet or CSV file, which gets the columns `row` and `score`. `key` names the
    table in a file that holds several, and `names` the columns of a file that names none.
    """
    if Path(output).suffix not in (".parquet", ".csv"):
        raise InputError(f"Cannot write scores to {output}. End its name in .parquet or .csv.")
    # With the output forgotten, the last of several event files would be taken for it.
    if Path(output).exists() and list_columns(output) != ["row", "score"]:
        raise InputError(f"The scores would overwrite the events in {output}. Name a new file.")
    loaded_model = SearchModel.load(model)
    loaded = read_columns(
        source, loaded_model.columns, key, names, preparation=loaded_model.preparation
    )
    scores = {"row": loaded.events.index, "score": loaded_model.score_prepared(loaded.events)}
    write_table(pd.DataFrame(scores), output)
    return loaded.describe()
