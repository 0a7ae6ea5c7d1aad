"""From the config's `dataset` to a name for its results and a title for its figures."""

import hashlib
import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from multiref.errors import InputError
from multiref.io.reading.sources import File, Source, expand_sources

TITLES = {
    "bundled": "multiref's generated sample (Pythia 8, parametrised detector)",
    "lhco": "LHC Olympics 2020 R&D dataset",
}


@dataclass(frozen=True)
class Dataset:
    name: str
    title: str
    # Empty for the datasets in TITLES, whose files the workflow supplies.
    files: Sequence[Path] = ()
    # The config's `dataset_options`.
    key: str | None = None
    names: Sequence[str] | None = None
    # The paths and globs that tell this dataset from another of the same stem.
    source: tuple[str, ...] = ()
    # For the user, if the name is not the one that they would expect.
    note: str | None = None


def input_files(source: Source) -> list[File]:
    """The files that a config entry names, if Snakemake can take the local ones as inputs."""
    return [_as_input(file) if isinstance(file, Path) else file for file in expand_sources(source)]


def _as_input(path: Path) -> Path:
    if {"{", "}"} & set(str(path)):
        raise InputError(
            f"The path {path} holds a brace, which Snakemake would read as a wildcard. "
            "Rename it, or name a link to it."
        )
    # On a job's command line, a leading hyphen would make a name an option.
    return path.absolute() if str(path).startswith("-") else path


def _local(file: File) -> Path:
    if not isinstance(file, Path):
        raise InputError(
            f"{file} is an address, which only a search reads. For `dataset`, copy the file here "
            "and give its path."
        )
    return file


def describe_dataset(source: str | Sequence[str], output_folder: Path) -> Dataset:
    """`output_folder` is where the selected events will be written, as <name>.parquet."""
    if isinstance(source, str) and source in TITLES:
        return Dataset(source, TITLES[source])
    files = list(map(_local, input_files(source)))
    entries = [source] if isinstance(source, str) else source
    first, identity = Path(entries[0]), tuple(map(_normalised, entries))
    # The name becomes a wildcard's value, and so part of a cluster job's command line.
    name = re.sub(r"[^\w .+-]|^[-. ]", "_", Path(first.name.removesuffix(".gz")).stem)
    if name in TITLES:
        name += "_file"
    second_name = f"{name}-{hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8]}"
    note = None
    if source_record(output_folder, second_name).exists():
        name = second_name
    elif _is_taken(output_folder, name, identity, files):
        note = f"Another dataset's results are named {name}, so those of {first} are {second_name}."
        name = second_name
    if (output_folder / f"{name}.parquet").resolve() in map(Path.resolve, files):
        raise InputError(
            f"The dataset {first} is where its own selected events would be written. "
            f"Move it out of {output_folder}."
        )
    others = f" and {len(files) - 1} more" if len(files) > 1 else ""
    return Dataset(name, f"events from {files[0].name}{others}", files, source=identity, note=note)


def source_record(output_folder: Path, name: str) -> Path:
    """The file that holds the `source` of the dataset whose results have this name."""
    return output_folder / f"{name}.source.json"


def _is_taken(
    output_folder: Path, name: str, identity: tuple[str, ...], files: Sequence[Path]
) -> bool:
    if (recorded := _read_json(source_record(output_folder, name))) is not None:
        return recorded != list(identity)
    # Results of the first release have no such record, but their provenance lists the files.
    for study in ("cwola", "extensions/cwola"):
        if provenance := _read_json(output_folder.parent / study / name / "provenance.json"):
            theirs = set(map(_normalised, provenance.get("input_sha256", ())))
            return theirs.isdisjoint(map(_normalised, files))
    return False


def _normalised(entry: str | Path) -> str:
    """One spelling of a path or glob, which holds when the working folder is moved."""
    path = Path(os.path.expanduser(entry))  # noqa: PTH111 (pathlib raises for an unknown user)
    path = path.parent.resolve() / path.name
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot tell which dataset {path} belongs to: {error}. Remove that file."
        ) from None
