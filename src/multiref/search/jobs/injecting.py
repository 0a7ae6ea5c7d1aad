"""The job that runs one repeat of an injection study."""

from multiref.io.files import StrPath, write_table
from multiref.search.inference.injection import Injector
from multiref.search.jobs.prepared import Prepared


def inject(prepared: Prepared, repeat: int, output: StrPath) -> None:
    """Save the significances of one repeat, for every method and amount of signal."""
    (inputs, settings), control = prepared.load(), prepared.load_control()
    write_table(Injector(settings, inputs, control[0] if control else None).run(repeat), output)
