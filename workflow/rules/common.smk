# The resolved config, and the helpers that rules share.

import sys
from functools import cache
from pathlib import Path

ROOT = Path(workflow.basedir)
# In a checkout, the library beside the workflow is the one that runs.
if (ROOT / "src/multiref").is_dir():
    sys.path.insert(0, str(ROOT / "src"))

from multiref.errors import InputError
from multiref.methods.lookup import find_method, method_names
from multiref.pipeline.batches import SEPARATOR, plan_batches
from multiref.pipeline.config import resolve_config
from multiref.pipeline.datasets import describe_dataset
from multiref.pipeline.fingerprints import PACKAGE, code_fingerprint, file_fingerprints, module_file


def checked(function, *arguments):
    """Call the function; on bad input, stop before any job with its message alone."""
    try:
        return function(*arguments)
    except InputError as error:
        print(f"multiref: {error}", file=sys.stderr)
        sys.exit(1)


config.update(checked(resolve_config, config, ROOT))

CONDA_ENV = str(ROOT / "envs/multiref.yaml")
RESOURCES = ROOT / "resources"
DATASET = checked(describe_dataset, config["dataset"], Path("results/data"))
DATASET_TITLE = config["plots"]["dataset_title"] or DATASET.title
CWOLA_DIR = f"results/cwola/{DATASET.name}"
SALAD_DIR = f"results/salad/{config['salad']['setting']}"


wildcard_constraints:
    dataset="[^/]+",
    setting="table|text",
    seed=r"\d+",
    methods=r"[a-z0-9_+]+",


def code(script, *also):
    """For `params`: a hash of a script, of all it imports, and of other library files."""
    others = (PACKAGE / str(path).removeprefix("src/multiref/") for path in also)
    return code_fingerprint(ROOT / "workflow/scripts" / script, *others)


def batch_methods(wildcards):
    return wildcards.methods.split(SEPARATOR)


def training_code(script, family):
    """`code`, plus the modules and builders of the methods in the job's batch."""

    @cache
    def fingerprint(*names):
        methods = [find_method(family, name) for name in names]
        modules = sorted({module_file(method.module) for method in methods})
        return [code(script, *modules), *(method.builder for method in methods)]

    return lambda wildcards: fingerprint(*batch_methods(wildcards))


def run_files(folder, family, table, methods=None, seeds=None):
    """One table's file from each training job that holds one of the methods, for each seed."""
    known = set(method_names(family, len(config["salad"]["simulations"])))
    configured = config[family]["methods"]
    return [
        f"{folder}/runs/{seed}/{batch}/{table}.parquet"
        for seed in range(seeds or config[family]["seeds"])
        for batch in plan_batches(
            Path(folder, "runs", str(seed)),
            "metrics.parquet",
            methods or configured,
            configured,
            known.__contains__,
        )
    ]


def without(settings, *keys):
    return {key: value for key, value in settings.items() if key not in keys}


def scaled(base, per_input_mb=0):
    """For `mem_mb` and `runtime`: grows with the input, and doubles on each retry."""

    def amount(wildcards, input, attempt):
        from_input = per_input_mb * input.size_mb if per_input_mb else 0
        return int((base + from_input) * 2 ** (attempt - 1))

    return amount


def figure(path, caption, category, **labels):
    """A figure's PNG, captioned in the report, and its PDF."""
    labels = {"figure": Path(path).name.replace("_", " "), **labels}
    caption = str(ROOT / f"workflow/report/{caption}.rst")
    return [report(f"{path}.png", caption, category, labels=labels), f"{path}.pdf"]


def table(path, caption, category, **labels):
    """A table's file, captioned in the report."""
    caption = str(ROOT / f"workflow/report/{caption}.rst")
    return report(path, caption, category, labels={"table": Path(path).name, **labels})


def request_memory_from_htcondor():
    """Its plugin ignores `mem_mb`, and reads a resource of its own."""
    for each in workflow.rules:
        if "mem_mb" in each.resources and "htcondor_request_mem_mb" not in each.resources:
            name = "htcondor_request_mem_mb"
            each.resources[name] = each.resources["mem_mb"].with_name(name)


def dataset_files():
    """The files that the configured dataset is read from."""
    named = {
        "bundled": [RESOURCES / "bundled.parquet"],
        "lhco": ["results/downloads/events_anomalydetection_v2.features.h5"],
    }
    return named.get(DATASET.name, DATASET.files)
