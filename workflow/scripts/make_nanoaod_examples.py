import pandas as pd
from _job import job

from multiref.events.practice_files import hide_signal
from multiref.events.practice_nanoaod import write_runs, write_simulated
from multiref.io.files import write_json, write_text

with job(snakemake):
    output = snakemake.output
    events, signal = hide_signal(pd.read_parquet(snakemake.input[0]))
    write_json(write_runs(events, output.data), output.mask)
    write_text("".join(f"{path}\n" for path in output.data), output.listing)
    write_simulated(signal, output.signal)
