import logging
import shutil
from pathlib import Path

from _job import job

from multiref.io.download import LHCO_FILE_NAME, fetch
from multiref.io.files import atomic_path

with job(snakemake, shown=logging.INFO):
    params = snakemake.params
    cache_file = Path(params.cache).expanduser() / LHCO_FILE_NAME
    cached = fetch(params.url, cache_file, checksum=params.sha256, retries=params.retries)
    with atomic_path(snakemake.output[0]) as scratch:
        shutil.copyfile(cached, scratch)
