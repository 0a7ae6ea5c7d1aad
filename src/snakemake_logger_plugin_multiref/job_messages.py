"""How a job's warnings and errors travel to the console: through its log, also on a cluster."""

import logging
import re
from pathlib import Path

# Set while the console reads the jobs' logs, so that they need not write to the terminal.
CONSOLE_IS_LISTENING = "MULTIREF_CONSOLE"
# In the log of a job whose error may pass: that of a server, or a lack of memory.
WORTH_RETRYING = "Another attempt may succeed."

_MESSAGE = re.compile(r"^multiref (warning|error): (.*(?:\n\t.*)*)", re.MULTILINE)


class JobLogFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        message = super().format(record)
        if record.levelno < logging.WARNING:
            return message
        kind = "error" if record.levelno >= logging.ERROR else "warning"
        return f"multiref {kind}: " + message.replace("\n", "\n\t")


def read_logs(paths: list[str]) -> str:
    """A job that never started has left none."""
    texts = []
    for path in paths:
        try:
            texts.append(Path(path).read_text(encoding="utf-8", errors="replace"))
        except OSError:
            continue
    return "\n".join(texts)


def ends_in_ctrl_c(log: str) -> bool:
    return log.rstrip().endswith("KeyboardInterrupt")


def shows_a_fault(log: str) -> bool:
    """Whether the job failed by itself. One that is stopped may fail in any way as it unwinds."""
    has_error = "Traceback (most recent call last)" in log or bool(messages_in(log, "error"))
    return has_error and "KeyboardInterrupt" not in log


def messages_in(log: str, kind: str) -> list[str]:
    return [text.replace("\n\t", "\n") for found, text in _MESSAGE.findall(log) if found == kind]
