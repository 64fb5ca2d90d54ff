"""Gather the pages in the layout of the checkout, so that their links hold, and run Sphinx.

The workflow runs this on the notebooks that it has executed. From the top of the checkout,
`python notebooks/workflow/scripts/build_book.py --stored` builds from the stored ones instead.
"""

import argparse
import base64
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import nbformat

if TYPE_CHECKING:
    from snakemake.script import snakemake

PREVIEW = Path("results/preview")
SAMPLES = Path("results/samples")  # which a preview shows only if the workflow has made them
LINK = re.compile(r"\]\(([^()#:\s]+)[)#]")
HEADING = re.compile(r"^#+ .*", re.MULTILINE)
LANGUAGES = {".py": "python", ".smk": "python", ".R": "r", ".yaml": "yaml", ".toml": "toml"}


def place(stage: Path, name: Path) -> Path:
    (stage / name).parent.mkdir(parents=True, exist_ok=True)
    return stage / name


def prompts(what: str) -> dict[str, str]:
    return {"code_prompt_show": f"Show {what}", "code_prompt_hide": f"Hide {what}"}


def add_notebook(stage: Path, path: Path, whole: bool) -> None:
    """Copy a notebook, or only its headings, which is all that the links to it need.

    The figure of the cell tagged `landing-figure` becomes the picture on the first page.
    """
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if "landing-figure" in cell.metadata.get("tags", []):
            (stage / "landing.png").write_bytes(base64.b64decode(cell.outputs[0].data["image/png"]))
    if not whole:
        text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
        notebook.cells = [nbformat.v4.new_markdown_cell("\n\n".join(HEADING.findall(text)))]
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if "injected-parameters" in tags:
            tags.append("hide-cell")
            cell.metadata["mystnb"] = prompts("the parameters of this run")
        elif "hide-cell" in tags and path.parent.name == "derivations":
            cell.metadata["mystnb"] = prompts("the solution")
    nbformat.write(notebook, place(stage, Path(*path.parts[-3:])))


def linked_files(stage: Path) -> Iterator[Path]:
    """The files and folders of the checkout that a page links to, and that are not pages."""
    for page in [*stage.rglob("*.md"), *stage.rglob("*.ipynb")]:
        for link in LINK.findall(page.read_text(encoding="utf-8")):
            target = (page.parent / link).resolve()
            if target.is_relative_to(stage) and not target.is_file():
                name = target.relative_to(stage)
                if name.exists() and name.suffix not in (".md", ".ipynb"):
                    yield name


def add_listing(stage: Path, name: Path) -> None:
    """Show a file, or the names in a folder, on the page that MyST finds for a link to it."""
    if name.is_dir():
        text = "\n".join(sorted(path.name for path in name.glob("[!._]*")))
    else:
        text = name.read_text(encoding="utf-8")
    page = (
        f"---\norphan: true\nnosearch: true\n---\n# `{name.as_posix()}`\n\n"
        f"`````{LANGUAGES.get(name.suffix, 'text')}\n{text}\n`````\n"
    )
    place(stage, name.with_name(name.name + ".md")).write_text(page, encoding="utf-8")


def gather(
    stage: Path, pages: Iterable[str], notebooks: Iterable[str], only: Collection[str] = ()
) -> None:
    shutil.copytree("docs/book", stage, ignore=shutil.ignore_patterns("__pycache__"))
    for page in pages:
        shutil.copy(page, place(stage, Path(page)))
    for notebook in map(Path, notebooks):
        add_notebook(stage, notebook, whole=not only or notebook.stem in only)
    for name in set(linked_files(stage)):
        add_listing(stage, name)


def build(
    pages: Iterable[str],
    notebooks: Iterable[str],
    book: Path,
    log: TextIO,
    only: Collection[str] = (),
) -> int:
    """Write the book to the folder `book`. Return Sphinx's status, which any warning makes 1."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder).resolve()
        gather(scratch / "pages", pages, notebooks, only)
        sphinx = subprocess.run(
            [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning"]
            + ["--doctree-dir", "doctrees", "pages", "html"],
            cwd=scratch,
            stdout=log,
            stderr=log,
        )
        if (scratch / "html" / "index.html").exists():
            shutil.rmtree(book, ignore_errors=True)
            shutil.copytree(scratch / "html", book)
            for report in SAMPLES.glob("*/report.html"):
                shutil.copy(report, place(book, Path("samples", f"{report.parent.name}.html")))
        return sphinx.returncode


def files(*patterns: str) -> list[str]:
    return sorted(path.as_posix() for pattern in patterns for path in Path().glob(pattern))


def main() -> int:
    parser = argparse.ArgumentParser(description=f"Build the book into {PREVIEW}, running nothing.")
    parser.add_argument(
        "--stored",
        nargs="*",
        type=Path,
        required=True,
        metavar="NOTEBOOK",
        help="use the stored .ipynb files; if some are named, the others keep only their headings",
    )
    only = {path.stem for path in parser.parse_args().stored}
    if not Path("docs/book/conf.py").exists():
        parser.error("run this from the top of the checkout")
    notebooks = files("notebooks/*/*.ipynb")
    for unknown in only - {Path(notebook).stem for notebook in notebooks}:
        parser.error(f"there is no stored notebook {unknown}.ipynb")
    pages = files("README.md", "data/README.md", "docs/*.*")
    return build(pages, notebooks, PREVIEW, sys.stderr, only)


if __name__ == "__main__":
    if "snakemake" not in globals():
        sys.exit(main())
    with open(snakemake.log[0], "w") as log:
        book = Path(snakemake.output[0]).parent
        sys.exit(build(snakemake.input.pages, snakemake.input.notebooks, book, log))
