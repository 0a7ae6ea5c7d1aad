# The resolved config, and the helpers that rules share.

import sys
from dataclasses import asdict
from functools import cache
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
# As a module, the rules may come from a Git host. All else is then the installed package's.
IS_HOSTED = not Path(str(workflow.current_basedir), "common.smk").is_file()
if IS_HOSTED:
    if not find_spec("multiref"):
        print(
            "multiref: as a module, the workflow needs the multiref package beside Snakemake. "
            "In a checkout of the same version, run: pip install .",
            file=sys.stderr,
        )
        sys.exit(1)
    from multiref.cli import workflow_root

    ROOT = workflow_root()
# In a checkout, the library beside the workflow is the one that runs.
if (ROOT / "src/multiref").is_dir():
    sys.path.insert(0, str(ROOT / "src"))

from multiref.errors import InputError
from multiref.io.reading.addresses import without_tokens
from multiref.io.versions import installed_version
from multiref.methods.lookup import extension_names, find_method, method_names
from multiref.pipeline.batches import SEPARATOR, plan_batches
from multiref.pipeline.config import parse_config
from multiref.pipeline.fingerprints import PACKAGE, code_fingerprint, file_fingerprints, module_file
from multiref.pipeline.searches import FOLDER as SEARCH_DIR
from multiref.pipeline.layers import resolve_passed_config

sys.path.append(str(ROOT / "workflow/scripts"))
from _internals import look_up, needed_on_a_cluster
from _quoting import quote_job_commands
from _retries import give_up_on_bad_input


def checked(function, *arguments):
    """Call the function; on bad input, stop before any job with its message alone."""
    try:
        return function(*arguments)
    except InputError as error:
        print(f"multiref: {error}", file=sys.stderr)
        sys.exit(1)


IS_MODULE = look_up(workflow, "modifier.base_snakefile", None) is not None
IS_MAIN_PROCESS = look_up(workflow, "is_main_process", True)
COMMAND_LINE = look_up(workflow, "config_settings.overwrite_config", {})

quote_job_commands(workflow, checked, ROOT / "envs/requirements.txt")
give_up_on_bad_input(workflow)

# Rules read CONFIG. The plain `config` is for the files that record it, so it holds no token.
# It is replaced and never changed: the first dict may be a host's, and CONFIG refers to the second.
config = checked(resolve_passed_config, config, COMMAND_LINE, ROOT, IS_MODULE)
CONFIG = checked(parse_config, config)
config = without_tokens(config)

CONDA_ENV = str(ROOT / "envs/multiref.yaml")
GENERATE_ENV = str(ROOT / "envs/generate.yaml")
RESOURCES = ROOT / "resources"
DATASET = CONFIG.dataset
if DATASET.note and IS_MAIN_PROCESS:
    print(f"multiref: {DATASET.note}", file=sys.stderr)
# Those of a Snakefile that includes this one, or uses it as a module.
OTHER_RULES = {each.name: each for each in workflow.rules}
GPU_RESOURCES = ("gpu", "gpu_model", "gres", "request_gpus")

CWOLA_DIR = f"results/cwola/{DATASET.name}"
SALAD_DIR = f"results/salad/{CONFIG.salad.setting}"
COMPARISON_DIR = f"results/extensions/cwola/{DATASET.name}"
SECOND_SIGNAL_DIR = "results/extensions/cwola_second_signal"
TOY_DIR = f"results/extensions/salad/{CONFIG.salad.setting}"
STRESS_DIR = "results/extensions/salad_stress"
COLLISIONS_DIR = "results/extensions/collisions"


wildcard_constraints:
    dataset="[^/]+",
    setting="table|text",
    seed=r"\d+",
    methods=r"[a-z0-9_+]+",


def code(script, *also):
    """For `params`: a hash of a script, of all it imports, and of other library files."""
    others = (PACKAGE / str(path).removeprefix("src/multiref/") for path in also)
    return code_fingerprint(ROOT / "workflow/scripts" / script, *others)


def is_real_run():
    return not look_up(workflow, "dryrun", False)


def batch_methods(wildcards):
    return wildcards.methods.split(SEPARATOR)


@cache
def methods_code(script, family, *names):
    """`code`, plus the modules and builders of the methods that the script looks up by name."""
    methods = [find_method(family, name) for name in names]
    modules = sorted({module_file(method.module) for method in methods})
    return [code(script, *modules), *(method.row.builder for method in methods)]


def training_code(script, family):
    """`methods_code` for the job's batch."""
    return lambda wildcards: methods_code(script, family, *batch_methods(wildcards))


def run_files(folder, family, table, methods=None):
    """One table's file from each training job that holds one of the methods, for each seed."""
    known = set(method_names(family, len(CONFIG.salad.simulations)))
    study = getattr(CONFIG, family)
    return [
        f"{folder}/runs/{seed}/{batch}/{table}.parquet"
        for seed in range(study.seeds)
        for batch in plan_batches(
            Path(folder, "runs", str(seed)),
            "metrics.parquet",
            methods or study.methods,
            study.methods,
            known.__contains__,
        )
    ]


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


def search_figure(name):
    path = f"{SEARCH_DIR}/figures/{name}"
    return figure(path, f"search_{name}", "Searches", search="{search}")


def made_channels(search):
    """The file of a search's channels by `resolution`. Their jobs are planned once it is made."""
    if IS_MAIN_PROCESS:
        checkpoints.make_channels.get(search=search)
    return Path(f"{SEARCH_DIR}/work/channels.json".format(search=search))


def keep_params_as_text(each):
    """Snakemake reads braces in a string as wildcards, unless a function returns the string."""
    params = each.params
    for name, value in list(params.items()):
        texts = value if isinstance(value, list) else [value]
        if any(isinstance(text, str) and "{" in text for text in texts):
            index = next(index for index, other in enumerate(params) if other is value)
            params[index] = constant(value)
            setattr(params, name, params[index])


def constant(value):
    return lambda wildcards: value


def adapt_resources(each):
    resources = each.resources
    # HTCondor's plugin ignores `mem_mb`, and reads a resource of its own.
    if "mem_mb" in resources and (name := "htcondor_request_mem_mb") not in resources:
        resources[name] = resources["mem_mb"].with_name(name)
    # A group would ask for the GPUs of all the members that run side by side.
    if any(name in resources and resources[name].raw for name in GPU_RESOURCES):
        each.group = None


def finish_rules():
    """What holds for every rule of ours. Call it once they are all defined."""
    for each in (each for each in workflow.rules if each is not OTHER_RULES.get(each.name)):
        keep_params_as_text(each)
        with needed_on_a_cluster():
            adapt_resources(each)
        if IS_HOSTED:
            from snakemake.sourcecache import LocalSourceFile

            # A script needs the helpers beside it, which Snakemake would not fetch.
            each.basedir = LocalSourceFile(str(ROOT / "workflow/rules"))
    # Snakemake takes no default target from a module, and would have nothing to do.
    if IS_MODULE and not look_up(workflow, "default_target", None):
        if (paper := rules.paper.rule.name) in (each.name for each in workflow.rules):
            workflow.default_target = paper


def dataset_files():
    """The files that the configured dataset is read from."""
    named = {
        "bundled": [RESOURCES / "bundled.parquet"],
        "lhco": ["results/downloads/events_anomalydetection_v2.features.h5"],
    }
    return named.get(DATASET.name, DATASET.files)


def compared_runs(folder):
    return lambda wildcards: run_files(folder, "cwola", "metrics", CONFIG.cwola.compared)


def comparison_tables(folder, signal):
    def shown(name, caption):
        return table(f"{folder}/{name}", caption, "Multi-CWoLa+", signal=signal)

    return {
        "metrics": f"{folder}/auc.csv",
        "summary": shown("summary.csv", "summary"),
        "paired": shown("paired.csv", "cwola_gains"),
        "windows": shown("windows.csv", "cwola_windows"),
        "provenance": shown("provenance.json", "provenance"),
    }


def comparison_figures(folder, signal):
    captions = {"auc": "cwola_new_auc", "gains": "cwola_gains", "accuracies": "cwola_windows"}
    figures = {
        name: figure(f"{folder}/figures/{name}", caption, "Multi-CWoLa+", signal=signal)
        for name, caption in captions.items()
    }
    return {**figures, "auc_table": f"{folder}/auc.md", "windows_table": f"{folder}/windows.md"}


def collision_table(name, caption):
    return table(f"{COLLISIONS_DIR}/{name}", caption, "Multi-SALAD+", data="collisions")
