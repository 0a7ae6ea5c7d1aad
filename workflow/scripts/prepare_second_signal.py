from _job import job

from multiref.analysis.cwola_extensions import swap_signal
from multiref.data.preprocess import select_events
from multiref.data.splits import split_pool
from multiref.files import write_table

with job(snakemake):
    bundled, signal = (select_events([path]) for path in snakemake.input)
    print(bundled.account, signal.account, sep="\n")
    pool, test = split_pool(swap_signal(bundled.events, signal.events))
    write_table(pool, snakemake.output.pool)
    write_table(test, snakemake.output.test)
