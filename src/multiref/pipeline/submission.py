"""Which names a cluster job's command line can carry, and how HTCondor must be given them."""

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

from multiref.errors import InputError
from multiref.io.reading.addresses import hide_tokens

# What a shell still reads inside double quotes, where some plugins put the whole command.
_READ_IN_DOUBLE_QUOTES = ("$", "`", "\\", '"', "'")
_PATCHED_PACKAGES = ("snakemake", "snakemake-interface-executor-plugins")


def needs_quotes(text: str) -> bool:
    return shlex.quote(text) != text


def require_carried(texts: Iterable[str], executor: str, keeps_quotes: bool) -> None:
    """Refuse a text that the executor would run as a command, or hand to the job altered.

    `keeps_quotes` says that the plugin is known to pass a quoted word on as it is.
    """
    unsafe = [] if keeps_quotes else [*_READ_IN_DOUBLE_QUOTES]
    if executor == "htcondor":
        # It fills in $$(NAME) even between quotes, and splits at spaces outside them.
        unsafe.append("$$" if keeps_quotes else " ")
    for text in texts:
        found = [character for character in text if not character.isprintable()]
        found += [part for part in unsafe if part in text]
        if found:
            raise InputError(
                f"{hide_tokens(text)!r} holds {found[0]!r}, which the {executor} executor cannot "
                "pass to a job as text. Nothing was submitted. If it is a path, rename the file or "
                "folder. If it is a setting, give it in a --configfile."
            )


def require_shared_files(executor: str, shared: Iterable[str]) -> None:
    """Refuse an HTCondor pool whose jobs would not see the working folder, and so would be held.

    `shared` has the words of Snakemake's --shared-fs-usage.
    """
    if executor == "htcondor" and "input-output" not in shared:
        raise InputError(
            "multiref's jobs need a shared file system, which --shared-fs-usage denies them. "
            "Nothing was submitted. Remove that option, and run in a folder that the pool's "
            "machines can see."
        )


def refuse_cluster(lack: str, pins: Path) -> NoReturn:
    raise InputError(
        f"This Snakemake has changed a part that multiref needs to submit jobs safely ({lack}). "
        f"Nothing was submitted. Run without a cluster, or {_install_tested(pins)}"
    )


def refuse_interpreter(python: str, lack: str, pins: Path) -> NoReturn:
    raise InputError(
        f"A shell would misread the path of Python, {python!r}, and this Snakemake has changed the "
        f"part with which multiref quotes it ({lack}). Use an environment with a plain path, or "
        f"{_install_tested(pins)}"
    )


def _install_tested(pins: Path) -> str:
    words = pins.read_text(encoding="utf-8").split()
    tested = [word for word in words if word.partition("==")[0] in _PATCHED_PACKAGES]
    return f"install the tested version: pip install {' '.join(tested)}"


def htcondor_arguments(command: str) -> str:
    """A shell's words in the quoted syntax of a submit description's `arguments`."""
    words = (word.replace("'", "''").replace('"', '""') for word in shlex.split(command))
    quoted = " ".join(f"'{word}'" for word in words)
    return f'"{quoted}"'.replace("$", "$(DOLLAR)")
