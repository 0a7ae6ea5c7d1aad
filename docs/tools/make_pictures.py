"""Remake the manual's pictures in docs/figures/: all of them, or those that are named.

python docs/tools/make_pictures.py
python docs/tools/make_pictures.py cwola salad

`paper` trains Multi-CWoLa, which takes a few minutes. `search-page` and `nanoaod-page` run a search
and need Chromium. `rules` needs Graphviz. `dimuons` and `diphotons` need their public files in the
folder that --data names.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import sketches
import yaml
from PIL import Image, ImageOps

from multiref import run_search
from multiref.events.practice_structures import practice_files
from multiref.io.figures import png_bytes
from multiref.io.files import atomic_path
from multiref.search.output.forecast_figure import forecast_figure
from multiref.search.output.page import Report
from multiref.search.output.simulation_figure import simulation_figure
from multiref.search.output.style import add_title, in_the_fields_style

ROOT = Path(__file__).resolve().parents[2]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "-c", "all"]
DPI = 130
MARGIN, WIDEST = 15, 1200
# A palette makes a picture several times smaller, and these have few colours.
COLOURS = 256
# Of a search's long page, this leaves the verdict, the first rows of numbers and the spectrum.
TOP_OF_PAGE = """<style>
.multiref { margin-top: 0 }
.multiref tr:nth-child(n + 5),
.multiref > table ~ :not(img[alt^="Selected events against"]) { display: none }
</style>"""
# And this leaves what was read, and the data's cut flow.
INPUTS_OF_PAGE = """<style>
.multiref { margin-top: 0 }
.multiref > :not(table:nth-of-type(1), table:nth-of-type(3), h2:nth-of-type(2)),
.multiref > table:first-of-type tr:not(:last-child) { display: none }
</style>"""


def program(*names: str) -> str:
    for name in names:
        if path := shutil.which(name):
            return path
    sys.exit(f"This picture needs {' or '.join(names)}, which is not on the PATH. Install it.")


def output_of(command: list[str | Path], folder: str, given: bytes = b"") -> bytes:
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True)
    if done.returncode:
        sys.exit(done.stderr.decode(errors="replace"))
    return done.stdout


def block(page: str, language: str, text: str) -> str:
    """A page's own config or command, so that its picture comes from what it shows."""
    blocks = re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S
    )
    return next(each for each in blocks if text in each)


def titled(folder: Path, figure: str, source: str) -> bytes:
    """A figure of a search's folder, drawn again with the name of its data in the title."""
    studies = ["limits"] if figure == "limits" else []
    Report.load(folder, studies, source).save_figures(folder, [figure])
    return Path(folder, "figures", f"{figure}.png").read_bytes()


def search_figure(
    page: str, search: str, figure: str, source: str, file: Path | None = None
) -> bytes:
    with TemporaryDirectory() as folder:
        if file:
            Path(folder, file.name).symlink_to(file.resolve())
        Path(folder, "own.yaml").write_text(block(page, "yaml", f"name: {search}"), "utf-8")
        output_of([*SNAKEMAKE, "search", "--configfile", "own.yaml"], folder)
        return titled(Path(folder, "results/search", search), figure, source)


def approval_figure(figure: str, is_blind: bool = False) -> bytes:
    config = block("howto-approval.md", "yaml", "name: diphotons")
    with TemporaryDirectory() as folder:
        config = config if is_blind else config.replace("blind: true", "blind: false")
        Path(folder, "own.yaml").write_text(config, encoding="utf-8")
        output_of([*SNAKEMAKE, "diphoton_examples"], folder)
        output_of([*SNAKEMAKE, "search", "--configfile", "own.yaml"], folder)
        return titled(Path(folder, "results/search/diphotons"), figure, "made-up events")


def diphotons(data: Path) -> bytes:
    with TemporaryDirectory() as folder:
        Path(folder, "diphotons.csv").symlink_to((data / "diphotons.csv").resolve())
        _, *words = block("howto-histogram.md", "sh", "710 790").split()
        output_of([Path(sys.executable).with_name("multiref"), *words], folder)
        return titled(Path(folder, words[-1]), "spectrum", "ATLAS's photon pairs")


def search_page() -> bytes:
    with TemporaryDirectory() as folder:
        output_of([*SNAKEMAKE, "search"], folder)
        return excerpt(folder, "example", TOP_OF_PAGE)


def nanoaod_page() -> bytes:
    config = block("howto-nanoaod.md", "yaml", "name: dijets")
    with TemporaryDirectory() as folder:
        Path(folder, "dijets.yaml").write_text(config, encoding="utf-8")
        output_of([*SNAKEMAKE, "nanoaod_examples"], folder)
        output_of([*SNAKEMAKE, "search", "--configfile", "dijets.yaml"], folder)
        return excerpt(folder, "dijets", INPUTS_OF_PAGE)


@in_the_fields_style
def corrected_simulations() -> bytes:
    """Of the tutorial's search on top of a known peak."""
    events, *simulations = practice_files()
    keys = {"windows": {"m": (3.3, 3.7)}, "features": ["a", "b"], "simulations": simulations}
    result = run_search(events, name="simulated", background="simulations", folds=2, **keys)
    figure = simulation_figure(result, result.simulations)
    add_title(figure, result, "made-up events")
    return png_bytes(figure, 95)


@in_the_fields_style
def forecast() -> bytes:
    """For Gaussian peaks, from a made-up simulation that is generated flatter than it falls."""
    mass = 1500 * (1 + np.random.default_rng(0).pareto(3.5, 200_000))
    events = pd.DataFrame({"mjj": mass, "w": 10 * (mass / 1500) ** -3})
    (keys,) = yaml.safe_load(block("forecast.md", "yaml", "name: plan"))["searches"]
    result = run_search(keys.pop("data") | {"path": events}, **keys)
    figure = forecast_figure(result.forecast)
    add_title(figure, result, "made-up events")
    return png_bytes(figure, DPI)


def excerpt(folder: str, search: str, style: str) -> bytes:
    """What `style` leaves of a search's page."""
    browser = [program("chromium", "chromium-browser", "google-chrome"), "--headless"]
    browser += ["--disable-gpu", "--disable-background-networking", "--hide-scrollbars"]
    if os.geteuid() == 0:
        # Chromium's sandbox refuses to start as root.
        browser.append("--no-sandbox")
    page, shot = Path(folder, "results/search", search, "report.html"), Path(folder, "page.png")
    page.write_text(page.read_text(encoding="utf-8") + style, encoding="utf-8")
    options = f"--user-data-dir={folder}/browser", "--window-size=940,1500"
    output_of([*browser, *options, f"--screenshot={shot}", page.as_uri()], folder)
    return shot.read_bytes()


def paper_figure() -> bytes:
    """The paper's Figure 1, as the default run draws it."""
    figure = "results/cwola/bundled/figures/auc.png"
    with TemporaryDirectory() as folder:
        output_of([*SNAKEMAKE, figure, "--config", f"plots={{dpi: {DPI}}}"], folder)
        return Path(folder, figure).read_bytes()


def rules() -> bytes:
    """The rules behind the default target."""
    dot = [program("dot"), "-Tpng", "-Gdpi=90"]
    with TemporaryDirectory() as folder:
        return output_of(dot, folder, output_of([*SNAKEMAKE, "--rulegraph"], folder))


PICTURES = {
    "cwola": lambda: png_bytes(sketches.cwola(), DPI),
    "salad": lambda: png_bytes(sketches.salad(), DPI),
    "paper": paper_figure,
    "search-page": search_page,
    "nanoaod-page": nanoaod_page,
    "corrected-simulations": corrected_simulations,
    "tutorial-limits": lambda: search_figure(
        "search-tutorial.md", "limits", "limits", "our generated sample"
    ),
    "forecast": forecast,
    "approval-blind": lambda: approval_figure("whole_spectrum", is_blind=True),
    "approval-limits": lambda: approval_figure("limits"),
    "approval-excess": lambda: approval_figure("excess"),
    "rules": rules,
}
FROM_PUBLIC_FILES = {
    "dimuons": lambda data: search_figure(
        "howto-dimuons.md", "dimuons", "scan", "CMS's open data of 2010", data / "MuRun2010B.csv"
    ),
    "diphotons": diphotons,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    known = [*PICTURES, *FROM_PUBLIC_FILES]
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--data", type=Path, default=Path(), metavar="FOLDER")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no picture {min(unknown)!r}; choose from {', '.join(known)}")
    for name in options.names or known:
        png = PICTURES[name]() if name in PICTURES else FROM_PUBLIC_FILES[name](options.data)
        picture = Image.open(BytesIO(png)).convert("RGB")
        if picture.width > WIDEST:
            picture = picture.reduce(2)
        # Cut off the blank end of a page.
        bottom = ImageOps.invert(picture).getbbox()[3] + MARGIN
        picture = picture.crop((0, 0, picture.width, min(bottom, picture.height)))
        path = ROOT / "docs/figures" / f"{name}.png"
        with atomic_path(path) as scratch:
            picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(scratch, optimize=True)
        print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
