"""The skims of a source's files, as one table."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, compress, groupby

import numpy as np
import pandas as pd

from multiref.arrays import Ints
from multiref.events.expressions.values import gaps, plain
from multiref.events.identifiers import dense_ids
from multiref.events.skims.request import Request
from multiref.events.skims.skim import Kept, Skim
from multiref.io.reading.frames import IN_MEMORY
from multiref.io.reading.header import ColumnError
from multiref.io.reading.loaded import NO_ROWS, Absence, LoadedEvents, require_some_rows
from multiref.io.reading.reader import join
from multiref.io.reading.table import Values, require_row_limit, unmasked


class Reading:
    """`skims` come in the order of the files. A row's position counts through all of them."""

    def __init__(self, request: Request, skims: Iterable[Skim]) -> None:
        self.request, self._all = request, list(skims)
        self._skims = [skim for skim in self._all if skim.n_rows]
        self._starts = [0, *accumulate(skim.n_rows for skim in self._skims)]

    @property
    def has_no_table(self) -> bool:
        return all(skim.no_table for skim in self._all)

    def events(
        self,
        columns: Sequence[str],
        identifiers: Sequence[str] = (),
        *,
        unselected: bool = False,
        may_be_empty: bool = False,
    ) -> LoadedEvents:
        """The rows in which all of these are finite.

        `identifiers` give the `ids`, and are among the events only if `columns` has them.
        """
        blank, names = self._blank, list(dict.fromkeys([*columns, *identifiers]))
        require_row_limit(blank.source, sum(map(len, self._kept(unselected))))
        parts: dict[str, list[Values]] = defaultdict(list)
        non_finite, usable_rows = Counter[str](), []
        for kept in self._kept(unselected):
            usable = np.ones(len(kept), bool)
            for name in names:
                if name in kept.faults:
                    raise ColumnError(kept.faults[name])
                values = kept.columns[name]
                is_number = np.isfinite(values) if values.dtype.kind == "f" else ~gaps(values)
                non_finite[name] += len(kept) - int(np.count_nonzero(is_number))
                usable &= is_number
            usable_rows.append(slice(None) if usable.all() else usable)
            for name in names:
                parts[name].append(plain(kept.columns[name])[usable_rows[-1]])
        ids = dense_ids({n: parts[n] for n in identifiers}, blank.source) if identifiers else None
        joined = {name: join(parts[name]) for name in columns}
        n_terms = len(blank.cut_flow) - unselected * len(self.request.search_terms())
        loaded = replace(
            blank,
            events=pd.DataFrame(joined, index=self._index(unselected, usable_rows), copy=False),
            non_finite={name: count for name, count in non_finite.items() if count},
            cut_flow=blank.cut_flow[:n_terms],
            ids=ids,
        )
        if not may_be_empty:
            loaded.require_rows()
        return loaded

    def varied(self) -> Iterator["Reading"]:
        """Yield the same files as each of the request's `replacements` leaves them.

        Their cut flows are still the nominal ones.
        """
        for number in range(len(self.request.replacements)):
            skims = (replace(x, stages=[x.varied[number], *x.stages[1:]]) for x in self._skims)
            varied = Reading(self.request, skims)
            varied._blank = self._blank
            yield varied

    def without_variations(self) -> "Reading":
        """Return the same reading, without the memory that its variations take."""
        return Reading(self.request, (replace(skim, varied=[]) for skim in self._all))

    def has(self, name: str) -> bool:
        """Return whether all files have supplied this one of the optional columns."""
        return all(name in kept.columns for kept in self._kept(False))

    def column(self, name: str, rows: Ints) -> Values:
        """Return a column's values in these selected rows, with NaN for a missing one."""
        parts = [kept.columns[name] for kept in self._kept(False)]
        is_all = np.array_equal(rows, self._selected_rows)
        places = slice(None) if is_all else self._selected_rows.searchsorted(rows)
        if any(map(np.ma.isMaskedArray, parts)):
            return unmasked(np.ma.concatenate(parts)[places])
        return join(parts)[places]

    def origins(self, rows: Ints) -> "tuple[pd.Categorical[str], Ints]":
        """Return the file of each of these rows, and the row's place in that file."""
        files = list(dict.fromkeys(skim.file for skim in self._skims))
        ends = np.array([0, *self._blank.file_ends])
        numbers = ends.searchsorted(rows, side="right") - 1
        return pd.Categorical.from_codes(numbers, pd.Index(files)), rows - ends[numbers]

    def further(self, *, unselected: bool = False) -> pd.DataFrame:
        """The request's further columns that all files have, with NaN for a missing value."""
        is_wanted = self.request.stages[unselected].further is not None
        return self._shared(
            [k.further if is_wanted else {} for k in self._kept(unselected)], unselected
        )

    def others(self, names: Sequence[str]) -> pd.DataFrame:
        """Likewise, after these optional columns."""
        kept = self._kept(False)
        optional = self._shared([{n: k.columns[n] for n in names if n in k.columns} for k in kept])
        return optional.assign(
            **{str(n): c for n, c in self.further().items() if n not in optional}
        )

    def _shared(self, parts: Sequence[dict[str, Values]], unselected: bool = False) -> pd.DataFrame:
        names = [name for name in parts[0] if all(name in part for part in parts)]
        columns = {name: join([unmasked(part[name]) for part in parts]) for name in names}
        return pd.DataFrame(
            columns, self._index(unselected, [slice(None)] * len(parts)), copy=False
        )

    def _kept(self, unselected: bool) -> list[Kept]:
        return [skim.stages[unselected] for skim in self._skims]

    def _index(self, unselected: bool, usable_rows: Sequence[slice | Values]) -> "pd.Index[int]":
        kept = self._kept(unselected)
        loses_none = all(isinstance(usable, slice) for usable in usable_rows)
        if loses_none and sum(map(len, kept)) == self._starts[-1]:
            return pd.RangeIndex(self._starts[-1])
        local = (np.arange(len(k)) if isinstance(k.positions, int) else k.positions for k in kept)
        pieces = zip(self._starts, local, usable_rows, strict=False)
        rows = [start + positions[usable].astype(np.int64) for start, positions, usable in pieces]
        return pd.Index(np.concatenate(rows), dtype=np.int64, copy=False)

    @cached_property
    def _selected_rows(self) -> Ints:
        return self._index(False, [slice(None)] * len(self._skims)).to_numpy()

    @cached_property
    def _blank(self) -> LoadedEvents:
        """All that does not depend on the columns."""
        request = self.request
        files = [list(skims) for _, skims in groupby(self._all, lambda skim: skim.file)]
        sizes = [sum(skim.n_rows for skim in skims) for skims in files]
        names = tuple(skims[0].file for skims in files)
        names = () if names == (IN_MEMORY,) else names
        passed_over = {
            skims[0].file: skims[0].no_table or NO_ROWS
            for skims, size in zip(files, sizes, strict=True)
            if not size
        }
        require_some_rows(names, self._starts[-1], passed_over)
        absent: dict[str, list[str]] = defaultdict(list)
        with_rows = [skims[0] for skims in compress(files, sizes)]
        # Stored skims may also hold what other searches, or earlier runs, asked for.
        own = set(request.sources())
        for name, nearest in (pair for skim in with_rows for pair in skim.absent.items()):
            if name in own:
                absent[name].append(nearest)
        terms = [term.place.words for term in (*request.own_terms(), *request.search_terms())]
        terms = ["lumi_mask"] * bool(request.lumi_mask) + terms
        n_left = map(sum, zip(*(skim.n_left for skim in self._skims), strict=True))
        return LoadedEvents(
            pd.DataFrame(),
            self._starts[-1],
            {},
            names,
            cut_flow=tuple(zip(terms, n_left, strict=True)),
            prepared=request.is_prepared,
            file_ends=tuple(accumulate(filter(None, sizes))),
            passed_over=passed_over,
            absent=tuple(
                Absence(n, len(near), len(with_rows), near[0]) for n, near in sorted(absent.items())
            ),
        )
