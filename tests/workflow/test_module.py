"""The workflow as the catalog lists it, as Snakedeploy deploys it, and inside another one."""

import re
import shutil

import pytest
import yaml
from workflow.harness import ROOT, run, snakemake

DEPLOYED = """
configfile: "config/config.yaml"

module multiref:
    snakefile: gitfile({repository!r}, path="workflow/Snakefile", tag="v1")
    config: config

use rule * from multiref
"""
HOST = """
import copy

configfile: "config/config.yaml"

before = copy.deepcopy(config)

rule mine:
    params: text="{{braces}}"
    resources: mem_mb=1

module multiref:
    snakefile: {snakefile!r}
    {passed}

use rule * from multiref as their_*
use rule synthesise from multiref as their_synthesise with:
    threads: 1

mine, theirs = map(workflow.get_rule, ["mine", "their_synthesise"])
assert config == before
assert workflow.default_target == "mine"
assert mine.params.text == "{{braces}}" and "htcondor_request_mem_mb" not in mine.resources
assert "htcondor_request_mem_mb" in theirs.resources
print("seeds:", multiref.CONFIG.salad.seeds)
"""


def test_the_catalog_finds_what_it_requires():
    readme = (ROOT / "README.md").read_text().lower()
    assert "snakemake" in readme
    assert "workflow" in readme
    assert (ROOT / "config/README.md").is_file()
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    assert usage["software-stack-deployment"]["conda"]


def test_a_module_from_a_git_repository_runs_with_its_preset(tmp_path):
    repository, folder = tmp_path / "repository", tmp_path / "deployed"
    shutil.copytree(ROOT / "workflow", repository / "workflow")
    shutil.copytree(ROOT / "config", folder / "config")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Release"], ["tag", "v1"]):
        run([*git, *step], cwd=repository)
    (folder / "Snakefile").write_text(DEPLOYED.format(repository=str(repository)))

    quick = ("--config", "preset=quick")
    sample = "results/salad/table/samples/0.parquet"
    planned = snakemake(folder, "--dry-run", *quick, root=folder)
    seeds = yaml.safe_load((ROOT / "config/quick.yaml").read_text())["salad"]["seeds"]
    assert planned.jobs["paper"] == 1
    assert len(set(re.findall(r"samples/(\d+)\.parquet", planned.output))) == seeds
    snakemake(folder, sample, *quick, root=folder)
    assert (folder / sample).is_file()


@pytest.mark.parametrize(("passed", "seeds"), [('config: config["multiref"]', 2), ("", 10)])
def test_a_host_gives_only_what_it_passes_and_stays_as_it_was(tmp_path, passed, seeds):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("{samples: [a], multiref: {preset: quick}}")
    (tmp_path / "config/quick.yaml").write_text("salad: {seeds: 3}")
    snakefile = str(ROOT / "workflow/Snakefile")
    (tmp_path / "Snakefile").write_text(HOST.format(snakefile=snakefile, passed=passed))
    listed = snakemake(tmp_path, "--list-target-rules", "--config", "mine=1", root=tmp_path)
    assert f"seeds: {seeds}\n" in listed.output
