import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from myst_parser.mdit_to_docutils.base import default_slugify
from toys import toy_events

import multiref
from multiref.events.loading import read_columns
from multiref.events.preparation import Preparation

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("*/README.md"), *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/methods.md", "docs/search.md"])
def test_the_python_example_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy_events(1500, 400).to_parquet("events.parquet")
    for number in (1, 2):
        toy_events(1000, 0, seed=number).to_parquet(f"simulation_{number}.parquet")
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)
    names = {}
    exec(example, names)
    by_class = names["events"].assign(score=names["scores"]).groupby("label")["score"].mean()
    assert by_class[1] > by_class[0]


def test_links_between_pages_lead_somewhere():
    """The site's build checks its own pages, but not the READMEs."""
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            if anchor:
                headings = re.findall(r"^#+ (.+)", target.read_text(), re.M)
                assert anchor in map(default_slugify, headings), f"{page.name}: {path}#{anchor}"


@pytest.mark.parametrize(
    ("folder", "written", "on_the_site"),
    [
        ("docs", "[a](../config/README.md#keys)", "[a](configuration.md#keys)"),
        ("docs", "[a](../LICENSE)", "[a](path:../LICENSE)"),
        ("docs", "[a](../profiles/slurm)", "a"),
        ("config", "[a](../docs/search.md#checks)", "[a](search.md#checks)"),
        ("config", "[a](config.yaml)", "[a](path:../config/config.yaml)"),
        ("config", "[a](missing.md)", "[a](../config/missing.md)"),
        ("config", "[a](#here) [b](https://example.org)", "[a](#here) [b](https://example.org)"),
        ("config", "```\nf[0](x)\n```", "```\nf[0](x)\n```"),
    ],
)
def test_links_that_work_on_github_are_made_to_work_on_the_site(folder, written, on_the_site):
    relink = runpy.run_path(ROOT / "docs/tools/plain_markdown.py")["relink"]
    assert relink(written, ROOT / folder, ROOT / "docs") == on_the_site


def test_the_site_keeps_the_page_called_search_and_fails_on_broken_links(tmp_path):
    (tmp_path / "search.md").write_text("# Searches\n\n## Checks\n\nNone needs labels.\n")
    (tmp_path / "index.md").write_text(
        "# Front\n\n## Reference\n\n- [Searches](search.md)\n\n"
        "[a](search.md#checks) [b](search.md#no-heading) [c](no-page.md) [d](../no-file.yaml)\n"
    )
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "-c", ROOT / "docs"]
    done = subprocess.run([*command, tmp_path, tmp_path / "site"], capture_output=True, text=True)
    assert done.returncode == 1
    assert re.findall(r"no-[a-z]+|checks", done.stderr) == ["no-heading", "no-page", "no-file"]
    assert "None needs labels." in (tmp_path / "site/search.html").read_text()
    assert 'id="search-results"' in (tmp_path / "site/find.html").read_text()


def test_the_interface_page_lists_every_public_name():
    listed = re.findall(r"^\| (`.+?) \|", (ROOT / "docs/api.md").read_text(), re.M)
    assert set(re.findall(r"\w+", " ".join(listed))) == set(multiref.__all__)


def test_no_page_is_too_long_and_the_front_page_lists_each():
    front = (ROOT / "docs/index.md").read_text()
    for page in ROOT.glob("docs/*.md"):
        assert len(re.findall(r"\S*\w\S*", page.read_text())) < 2500, page.name
        assert page.stem == "index" or re.search(rf"^- \[.+\]\({page.name}\)", front, re.M), page


def test_every_picture_is_small_and_shown():
    text = "".join(page.read_text() for page in PAGES)
    for picture in ROOT.glob("docs/figures/*.png"):
        assert picture.stat().st_size < 80_000, picture.name
        assert f"figures/{picture.name})" in text, picture.name


def test_the_expressions_on_lists_have_the_values_that_their_page_shows():
    page = (ROOT / "docs/expressions.md").read_text()
    event = {"pt": [40, 90, 20], "eta": [0.5, 3, -1], "idx": [2, -1], "met": 30}
    assert all(f"`{name} = {value}`" in page for name, value in event.items())
    rows = re.findall(r"^\| (`.+`) \| (missing|`[-\d\[].*?`) \|", page, re.M)
    assert len(rows) == 15
    for spellings, shown in rows:
        value = -99 if shown == "missing" else json.loads(shown.strip("`"))
        for text in re.findall(r"`(.+?)`", spellings):
            parts, expected = [f"fill_missing({text}, -99)"], [value]
            if isinstance(value, list):
                parts = [f"len({text})", *(f"({text})[{at}]" for at in range(len(value)))]
                expected = [len(value), *value]
            define = {f"x{at}": part for at, part in enumerate(parts)}
            found = read_columns(pd.DataFrame([event]), [*define], preparation=Preparation(define))
            assert found.events.iloc[0].tolist() == expected, text
