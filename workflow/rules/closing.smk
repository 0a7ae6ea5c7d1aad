# A run ends with its result, below Snakemake's last lines.

import atexit
import logging

from multiref.pipeline.closing import closing_text


def show_result():
    is_quiet = "all" in map(str, look_up(workflow, "output_settings.quiet", None) or ())
    if IS_MAIN_PROCESS and not is_quiet and not look_up(workflow, "dryrun", False):
        jobs = sorted(look_up(workflow, "dag.targetjobs", ()), key=str)
        if text := closing_text(str(path) for job in jobs for path in job.output or job.input):
            atexit.register(print, f"\n{text}")


def show_result_if_up_to_date(record):
    """Snakemake calls no hook when it has nothing to do."""
    if str(record.msg).startswith("Nothing to be done"):
        show_result()
    return True


# A module's run ends as its host likes: Snakemake ignores a module's `onsuccess` too.
if not IS_MODULE:
    logging.getLogger("snakemake.logging").addFilter(show_result_if_up_to_date)


onsuccess:
    show_result()
