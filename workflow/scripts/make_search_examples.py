import pandas as pd
from _job import job

from multiref.events.practice_files import hide_signal, unlabelled
from multiref.events.practice_structures import practice_files
from multiref.io.files import write_table

with job(snakemake):
    events, signal = hide_signal(pd.read_parquet(snakemake.input.labelled))
    write_table(unlabelled(events), snakemake.output.events)
    write_table(unlabelled(signal), snakemake.output.signal)
    for name, path in snakemake.input.items():
        if name != "labelled":
            write_table(unlabelled(pd.read_parquet(path)), snakemake.output[name])
    for name, table in zip(snakemake.params.with_a_peak, practice_files(), strict=True):
        write_table(table, snakemake.output[name])
