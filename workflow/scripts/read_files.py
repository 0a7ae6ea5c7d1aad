import json
import logging
import warnings

from _job import job

from multiref.events.skims.job import read_group
from multiref.search.data.rows_of_bins import hinting_at_bins

with job(snakemake), hinting_at_bins():
    warnings.showwarning = lambda message, *_: logging.getLogger("multiref").warning("%s", message)
    params = snakemake.params
    read_group(params.request, snakemake.output[0], parts=params.parts, **json.load(params.secrets))
