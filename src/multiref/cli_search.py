"""`multiref search`: from the command's options to the keys of a search."""

import argparse
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from multiref.errors import InputError
from multiref.events.feature_names import FEATURE_SETS

# Each option is the config key of the same name, and is checked as that is.
_PLAIN_KEYS = (
    *("select", "lumi_mask", "event_id", "missing_values", "features", "fit_range", "blind"),
    *("background", "simulation_uncertainty", "sidebands", "resolution"),
    *("method", "classifier", "cuts", "folds", "ensemble", "seed"),
)
DESCRIPTION = """\
Search events, or their histogram, for a peak. This prints the verdict with its
global significance, and writes a page of checks and figures."""
EXAMPLES = """\
examples:
  one window, with two features that may mark a signal:
    multiref search events.root --window mjj 3.3 3.7 \\
        --features tau21_light tau21_heavy --output results/dijets

  a histogram, scanned with windows from 5% to 30% of the mass wide:
    multiref search bins.csv --histogram observed low high \\
        --window mjj 1500 7000 5% 30% --output results/scan"""


def add_file_options(add: Callable[..., object]) -> None:
    add("--key", help="the tree, histogram or key, in a file that holds several")
    add(
        "--names",
        type=lambda listed: listed.split(","),
        help="column names for a file without any, as a,b,c",
    )


def add_search_options(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] --window FEATURE LOW HIGH --output FOLDER [options]"
    add = parser.add_argument_group("what to search").add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="the events to search, or their histogram; none if each channel has its own",
    )
    add(
        "--window",
        dest="windows",
        action="append",
        nargs="+",
        default=[],
        metavar=("FEATURE LOW HIGH", "WIDTH"),
        help="once for each resonant feature; with a WIDTH such as 0.4 or 6%%, it is scanned, and "
        "with two, so are the widths between them",
    )
    add(
        "--features",
        nargs="+",
        metavar="COLUMN",
        help="what else may mark a signal; for a file of particles, try the set `substructure`",
    )
    add("--resolution", metavar="COLUMN", help="each event's own, by which channels are made")
    add("--output", required=True, type=Path, metavar="FOLDER", help="where the results go")
    add("--name", help="the search's name; by default, the folder's")
    add("--blind", action="store_true", default=None, help="withhold the signal region's outcome")

    add = parser.add_argument_group("reading the files").add_argument
    add_file_options(add)
    add("--decimal", choices=".,", metavar="MARK", help="a text file's decimal mark: . or ,")
    add("--encoding", help="a text file's encoding, if it is not recognised")
    add("--list", action="store_true", help="FILE has a path or an address on each line")
    add(
        "--histogram",
        nargs="*",
        metavar="COLUMN",
        help="the rows are bins, with the columns COUNT LOW HIGH [ERROR] or COUNT CENTRE",
    )
    add("--define", action="append", default=[], metavar="NAME=EXPRESSION", help="a new column")
    add("--select", metavar="EXPRESSION", help="the rows to keep")
    add("--lumi-mask", metavar="FILE", help="a JSON file of the good luminosity blocks")
    add("--event-id", nargs="+", metavar="COLUMN", help="what tells events apart")
    add("--missing-values", nargs="*", metavar="VALUE", help="what stands for 'not measured'")

    add = parser.add_argument_group("the background").add_argument
    add("--sidebands", metavar="WIDTHS", help="the length of each, in window widths; 2 by default")
    add("--fit-range", nargs=2, metavar=("LOW", "HIGH"), help="of the fit to the whole spectrum")
    add(
        "--veto",
        action="append",
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="a range of the first feature to leave out, such as a known peak",
    )
    add("--background", metavar="SOURCE", help="sidebands, which is the default, or simulations")
    add(
        "--simulation",
        dest="simulations",
        action="append",
        nargs="+",
        metavar="FILE",
        help="once for each simulation of the background",
    )
    add("--weight", metavar="COLUMN", help="the simulations' event weights, or else the data's")
    add(
        "--simulation-uncertainty",
        metavar="SHARE",
        help="of the size of the simulations' peaks and edges, such as 0.2",
    )

    add = parser.add_argument_group("the method; the defaults suit most searches").add_argument
    add("--method", help="auto, or one such as spectrum, matched, learned or cwola")
    add("--classifier", help="auto, or one such as boosted_trees")
    add("--cuts", nargs="+", metavar="FRACTION", help="the fractions that the classifier keeps")
    add("--folds", metavar="N", help="the number of parts into which the events are split")
    add("--ensemble", metavar="N", help="the number of classifiers for each fold")
    add("--seed", metavar="N", help="fixes the folds, and every other random choice")

    add = parser.add_argument_group("everything else").add_argument
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any other key of a search, in YAML: --set 'limits={gaussian: 0.03}'",
    )
    add("--cores", type=int, metavar="N", help="how many to use; by default, all")


def search(options: argparse.Namespace) -> None:
    # Imported here, so that the other commands start without the numerical libraries.
    from multiref.search.run import run_search

    _require_writable(options.output)
    files = options.files[0] if len(options.files) == 1 else options.files
    data = _source(files, options, weight=None if options.simulations else options.weight)
    if options.list:
        data["list"] = data.pop("path")
    keys = _keys(options)
    if not (files or "channels" in keys):
        raise InputError("No FILE is named. Give the events to search before the options.")
    result = run_search(data if files else None, cores=options.cores, **keys)
    print(result.verdict, flush=True)
    result.save(options.output)
    if result.forecast is not None:
        print(f"The forecast is in {options.output / 'forecast.csv'}")
    print(f"The checks and figures are in {options.output / 'report.html'}")


def _require_writable(folder: Path) -> None:
    """Before the search, whose result would otherwise be lost."""
    nearest = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"Cannot save in {folder}, since {nearest} is not a folder that you may write to. "
            "Give another --output."
        )


def _source(files: Any, options: argparse.Namespace, **more: Any) -> dict[str, Any]:
    given = {"path": files, "key": options.key, "names": options.names, **more}
    given |= {"decimal": options.decimal, "encoding": options.encoding}
    return {key: value for key, value in given.items() if value is not None}


def _keys(options: argparse.Namespace) -> dict[str, Any]:
    keys = {key: getattr(options, key) for key in _PLAIN_KEYS}
    keys["define"] = dict(map(_definition, options.define))
    if options.features in ([name] for name in FEATURE_SETS if name not in keys["define"]):
        (keys["features"],) = options.features
    folder_name = re.sub(r"[^\w.+-]|^\W", "_", options.output.resolve().name)[:100]
    keys["name"] = options.name or folder_name or None
    keys["windows"] = list(map(_window, options.windows))
    if options.histogram is not None:
        keys["histogram"] = _histogram(options.histogram)
    settings = dict(map(_setting, options.set))
    if options.veto and "windows" in settings:
        raise InputError("--veto is for a --window. With --set windows, put `veto` in the window.")
    if options.veto and options.windows:
        keys["windows"][0]["veto"] = options.veto
    keys["simulations"] = [
        _source(files, options, weight=options.weight) for files in options.simulations or ()
    ]
    return keys | settings


def _window(words: list[str]) -> dict[str, Any]:
    feature, edges, widths = words[0], words[1:3], words[3:]
    in_percent = {width.endswith("%") for width in widths}
    try:
        if len(edges) == 2 and len(widths) <= 2 and len(in_percent) <= 1:
            window = {"feature": feature, "low": float(edges[0]), "high": float(edges[1])}
            key, unit = ("relative_width", 100) if True in in_percent else ("width", 1)
            sizes = [float(width.removesuffix("%")) / unit for width in widths]
            return window | ({key: sizes if len(sizes) > 1 else sizes[0]} if sizes else {})
    except ValueError:
        pass
    raise InputError(
        f"--window is followed by {' '.join(words)!r}. Give a column and two edges, as in "
        "--window mjj 3.3 3.7, and a width after them to scan, or two such as 5% 30%. Name the "
        "files before the options."
    )


def _histogram(columns: list[str]) -> dict[str, str]:
    for parts in (
        (),
        ("count", "centre"),
        ("count", "low", "high"),
        ("count", "low", "high", "error"),
    ):
        if len(parts) == len(columns):
            return dict(zip(parts, columns, strict=True))
    raise InputError(
        f"--histogram is followed by {' '.join(columns)!r}. Give the columns COUNT LOW HIGH, or "
        "COUNT CENTRE. A TH1 or a HEPData table needs at most --key."
    )


def _definition(text: str) -> tuple[str, str]:
    name, equals, expression = text.partition("=")
    if not equals:
        raise InputError(f"--define is followed by {text!r}. Give NAME=EXPRESSION, in quotes.")
    return name.strip(), expression.strip()


def _setting(text: str) -> tuple[str, Any]:
    import yaml

    key, equals, value = text.partition("=")
    try:
        if equals and key not in ("events", "cores", "progress"):
            return key, yaml.safe_load(value)
    except yaml.YAMLError:
        pass
    raise InputError(
        f"--set is followed by {text!r}. Give a search's KEY=VALUE, with VALUE in YAML."
    )
