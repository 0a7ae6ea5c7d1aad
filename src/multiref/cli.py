"""The `multiref` command: the workflow in any folder, a search on its own, and scoring."""

import argparse
import atexit
import gc
import logging
import os
import re
import shutil
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NoReturn

from multiref import __version__, cli_search
from multiref.errors import InputError
from multiref.io.files import atomic_path

_EDITABLE_FOLDERS = ("config", "profiles")
_FULL_OUTPUT = "--full-output"
# Snakemake's options that say, or may say, how many jobs run at once.
_SETS_THE_CORES = re.compile(
    r"-[a-z]*[cje](\d*|all)$|--(cores|jobs|executor|(workflow-)?profile)\b"
)
# An installed HTCondor plugin says this on every machine without HTCondor, even if it is not used.
_NO_HTCONDOR_WARNING = "ignore:The environment variable CONDOR_CONFIG is unset"
_EXAMPLES = """\
examples:
  multiref run --cores all           reproduce the paper, in results/
  multiref run search --cores all    search the example that comes with multiref
  multiref search events.root --window mjj 3.3 3.7 --output results/dijets

Each command has its own --help."""
_RUN_DESCRIPTION = """\
Run the workflow in this folder, and repeat only what has changed. It also takes
all other options of Snakemake, which `snakemake --help` lists."""
_RUN_EXAMPLES = """\
examples:
  multiref run --cores all --config preset=quick
  multiref run search --cores 4 --configfile dijets.yaml"""
_SCORE_EXAMPLE = """\
example:
  multiref score results/dijets/model.json new.root scores.parquet"""


def workflow_root() -> Path:
    """The folder with the Snakefile: inside an installed package, or the checkout around it."""
    package = Path(__file__).resolve().parent
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def init(directory: Path) -> None:
    """Copy the config and the profiles for editing. Files that exist are left alone."""
    root = workflow_root()
    for source in sorted(path for name in _EDITABLE_FOLDERS for path in (root / name).rglob("*")):
        target = directory / source.relative_to(root)
        if source.is_dir():
            continue
        if target.exists():
            print(f"kept     {target}")
            continue
        with atomic_path(target) as scratch:
            shutil.copyfile(source, scratch)
        print(f"created  {target}")
    print(f"Edit {directory / 'config/config.yaml'}, then in that folder: multiref run --cores all")


def _shipped_if_absent(argument: str) -> str:
    """Let `config/quick.yaml` or `profiles/slurm` work in a folder that has no such copy."""
    shipped = workflow_root() / argument
    is_ours = argument.startswith(tuple(f"{name}/" for name in _EDITABLE_FOLDERS))
    return (
        str(shipped) if is_ours and shipped.exists() and not Path(argument).exists() else argument
    )


def run(arguments: Sequence[str]) -> NoReturn:
    """Become Snakemake, so that signals reach it. The console's package starts it."""
    # Snakemake starts scripts with the first `python` on PATH, which must be this one.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    python = [sys.executable, "-W", _NO_HTCONDOR_WARNING, "-m", "snakemake_logger_plugin_multiref"]
    # These wait until the new program is ready to answer them.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    os.execv(sys.executable, [*python, *snakemake_arguments(arguments)])


def snakemake_arguments(arguments: Sequence[str]) -> list[str]:
    has_own_logger = any(word.partition("=")[0] in (_FULL_OUTPUT, "--logger") for word in arguments)
    console = [] if has_own_logger else ["--logger", "multiref"]
    given = [_shipped_if_absent(word) for word in arguments if word != _FULL_OUTPUT]
    is_told = "SNAKEMAKE_PROFILE" in os.environ or any(map(_SETS_THE_CORES.match, arguments))
    cores = [] if is_told else ["--cores=all"]
    return [*console, "--snakefile", str(workflow_root() / "Snakefile"), *cores, *given]


def _score(options: argparse.Namespace) -> None:
    # Imported here, so that `multiref run` starts without the numerical libraries.
    from multiref.search.weights.saved_model import score_file

    reading = {"key": options.key, "names": options.names}
    print(score_file(options.model, options.files, options.output, **reading))


def _describe_run(parser: argparse.ArgumentParser) -> None:
    """Only for its help, since Snakemake parses the arguments."""
    add = parser.add_argument
    add("target", nargs="?", help="paper by default; or search, extensions, theory, olympics, ...")
    add("--cores", metavar="N", help="how many to use; by default, all")
    add("--configfile", metavar="FILE", help="your settings, in YAML")
    add("--config", nargs="+", metavar="KEY=VALUE", help="single settings")
    add("--profile", metavar="FOLDER", help="profiles/slurm or profiles/htcondor, for a cluster")
    add("--dry-run", action="store_true", help="only list the jobs")
    add(_FULL_OUTPUT, action="store_true", help="print Snakemake's account of every job")


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="multiref",
        description="Resonant anomaly detection with several reference datasets.",
        epilog=_EXAMPLES,
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=f"multiref {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    add = partial(commands.add_parser, formatter_class=layout)
    _describe_run(
        add("run", help="run the workflow", description=_RUN_DESCRIPTION, epilog=_RUN_EXAMPLES)
    )
    init_command = add("init", help="copy the config and profiles for editing")
    init_command.add_argument("directory", nargs="?", type=Path, default=Path(), metavar="DIR")
    search = add(
        "search",
        help="search events, without the workflow",
        description=cli_search.DESCRIPTION,
        epilog=cli_search.EXAMPLES,
    )
    cli_search.add_search_options(search)
    score = add("score", help="score events with a search's saved model", epilog=_SCORE_EXAMPLE)
    score.add_argument("model", type=Path, metavar="MODEL", help="a search's saved model")
    score.add_argument("files", nargs="+", metavar="FILE", help="the events to score")
    score.add_argument("output", type=Path, metavar="OUT", help="a .parquet or .csv file")
    cli_search.add_file_options(score.add_argument)
    return parser


def _collect_rarely() -> None:
    """Keep Python from seeking garbage among the libraries' objects, on loading and at exit."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments[:1] == ["run"] and arguments[1:] not in (["-h"], ["--help"]):
        run(arguments[1:])
    options = _parser().parse_args(arguments)
    if argv is None:
        _collect_rarely()
    logging.basicConfig(format="multiref: %(message)s")
    warnings.showwarning = lambda message, *_: logging.warning("%s", message)
    try:
        if options.command == "init":
            init(options.directory)
        elif options.command == "search":
            cli_search.search(options)
        else:
            _score(options)
    except InputError as error:
        sys.exit(f"multiref: {error}")
    except KeyboardInterrupt:
        print("multiref: Interrupted. Run the same command to start again.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
    except OSError as error:
        sys.exit(f"multiref: cannot use {error.filename}: {error.strerror}. Choose another path.")
