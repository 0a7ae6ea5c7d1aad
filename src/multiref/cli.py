"""The `multiref` command: the workflow in any folder, a search on its own, and scoring."""

import argparse
import logging
import os
import shutil
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from multiref import __version__
from multiref.cli_search import add_file_options, add_search_options, search
from multiref.errors import InputError
from multiref.io.files import atomic_path

_EDITABLE_FOLDERS = ("config", "profiles")
_FULL_OUTPUT = "--full-output"
# An installed HTCondor plugin says this on every machine without HTCondor, even if it is not used.
_NO_HTCONDOR_WARNING = "ignore:The environment variable CONDOR_CONFIG is unset"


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
    return [*console, "--snakefile", str(workflow_root() / "Snakefile"), *given]


def _score(options: argparse.Namespace) -> None:
    # Imported here, so that `multiref run` starts without the numerical libraries.
    from multiref.search.output.saved_model import score_file

    reading = {"key": options.key, "names": options.names}
    print(score_file(options.model, options.files, options.output, **reading))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="multiref", description="Resonant anomaly detection with several reference datasets."
    )
    parser.add_argument("--version", action="version", version=f"multiref {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser(
        "run", help=f"run the workflow; takes Snakemake's arguments, and {_FULL_OUTPUT} for its log"
    )
    init_command = commands.add_parser("init", help="copy the config and profiles for editing")
    init_command.add_argument("directory", nargs="?", type=Path, default=Path(), metavar="DIR")
    score = commands.add_parser("score", help="score events with a search's saved model")
    score.add_argument("model", type=Path, metavar="MODEL", help="a search's saved model")
    score.add_argument("files", nargs="+", metavar="FILE", help="the events to score")
    score.add_argument("output", type=Path, metavar="OUT", help="a .parquet or .csv file")
    add_file_options(score)
    add_search_options(commands.add_parser("search", help="search events, without the workflow"))
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments[:1] == ["run"]:
        run(arguments[1:])
    options = _parser().parse_args(arguments)
    logging.basicConfig(format="multiref: %(message)s")
    warnings.showwarning = lambda message, *_: logging.warning("%s", message)
    try:
        if options.command == "init":
            init(options.directory)
        elif options.command == "search":
            search(options)
        else:
            _score(options)
    except InputError as error:
        sys.exit(f"multiref: {error}")
    except KeyboardInterrupt:
        print("multiref: Interrupted. Run the same command to start again.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
    except OSError as error:
        sys.exit(f"multiref: cannot use {error.filename}: {error.strerror}. Choose another path.")
