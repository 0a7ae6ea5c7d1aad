import logging
from pathlib import Path

from _job import job

from multiref.io.download import fetch

with job(snakemake, shown=logging.INFO):
    params = snakemake.params
    cache_file = Path(params.cache).expanduser() / snakemake.wildcards.file
    cached = fetch(params.url, cache_file, checksum=params.md5, retries=params.retries)
    # A copy would take gigabytes.
    Path(snakemake.output[0]).symlink_to(cached.resolve())
