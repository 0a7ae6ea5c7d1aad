"""Remake the manual's pictures in docs/figures/: all of them, or those that are named.

python docs/tools/make_pictures.py
python docs/tools/make_pictures.py cwola salad

`paper` trains Multi-CWoLa, which takes a few minutes. `search-page` and `nanoaod-page` run a search
and need Chromium. `rules` needs Graphviz.
"""

import argparse
import os
import shutil
import subprocess
import sys
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import sketches
from PIL import Image, ImageOps

from multiref import run_search
from multiref.events.practice_structures import practice_files
from multiref.io.figures import png_bytes
from multiref.io.files import atomic_path
from multiref.search.output.figures import add_title
from multiref.search.output.simulation_figure import simulation_figure

ROOT = Path(__file__).resolve().parents[2]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "-c", "all"]
DPI = 130
MARGIN = 15
# A palette makes a picture several times smaller, and these have few colours.
COLOURS = 256
# Of a search's long page, this leaves the verdict, the first rows of numbers and the spectrum.
TOP_OF_PAGE = """<style>
.multiref { margin-top: 0 }
.multiref tr:nth-child(n + 5), .multiref > table ~ :not(img:first-of-type) { display: none }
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


def search_page() -> bytes:
    with TemporaryDirectory() as folder:
        output_of([*SNAKEMAKE, "search"], folder)
        return excerpt(folder, "example", TOP_OF_PAGE)


def nanoaod_page() -> bytes:
    howto = (ROOT / "docs/howto-nanoaod.md").read_text(encoding="utf-8")
    config = howto.partition("```yaml\n")[2].partition("```")[0]
    with TemporaryDirectory() as folder:
        Path(folder, "dijets.yaml").write_text(config, encoding="utf-8")
        output_of([*SNAKEMAKE, "nanoaod_examples"], folder)
        output_of([*SNAKEMAKE, "search", "--configfile", "dijets.yaml"], folder)
        return excerpt(folder, "dijets", INPUTS_OF_PAGE)


def corrected_simulations() -> bytes:
    """Of the tutorial's search on top of a known peak."""
    events, *simulations = practice_files()
    keys = {"windows": {"m": (3.3, 3.7)}, "features": ["a", "b"], "simulations": simulations}
    result = run_search(events, name="simulated", background="simulations", folds=2, **keys)
    figure = simulation_figure(result, result.simulations)
    add_title(figure, result, "made-up events")
    return png_bytes(figure, 95)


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
    "rules": rules,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PICTURES))
    names = parser.parse_args().names or list(PICTURES)
    if unknown := set(names) - set(PICTURES):
        parser.error(f"there is no picture {min(unknown)!r}; choose from {', '.join(PICTURES)}")
    for name in names:
        picture = Image.open(BytesIO(PICTURES[name]())).convert("RGB")
        # Cut off the blank end of a page.
        bottom = ImageOps.invert(picture).getbbox()[3] + MARGIN
        picture = picture.crop((0, 0, picture.width, min(bottom, picture.height)))
        path = ROOT / "docs/figures" / f"{name}.png"
        with atomic_path(path) as scratch:
            picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(scratch, optimize=True)
        print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
