"""Execute notebooks from their .py text, and write the paired .ipynb files."""

import argparse
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import papermill
from nbformat import NotebookNode
from traitlets.config import Config

from support.datasets import ROOT

FOLDERS = ("applications", "derivations", "experiments")
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def sources() -> list[Path]:
    """The .py text of every notebook."""
    paths = (ROOT / "notebooks").glob("*/*.py")
    return sorted(path for path in paths if path.parent.name in FOLDERS)


def execute(source: Path, parameters: dict[str, Any] | None = None) -> NotebookNode:
    """Run a notebook through papermill in its own folder, as Jupyter and nbval do."""
    notebook = jupytext.read(source)
    notebook.metadata["kernelspec"] = KERNEL
    os.environ.pop("MPLBACKEND", None)  # With Agg, which clusters often set, no figure would show.
    with tempfile.TemporaryDirectory() as folder:
        unexecuted = Path(folder) / "notebook.ipynb"
        nbformat.write(notebook, unexecuted)
        # Sockets in a private folder: no open port, and none for parallel jobs to race for.
        sockets = {} if os.name == "nt" else {"transport": "ipc", "ip": f"{folder}/kernel"}
        executed = papermill.execute_notebook(
            unexecuted,
            None,
            parameters,
            cwd=source.parent,
            progress_bar=False,
            config=Config(KernelManager=sockets),
        )
    return _tidy(executed)


def is_compile_notice(output: NotebookNode) -> bool:
    """Whether numba's cache was empty, as it is on a cluster node with another processor."""
    return output.get("name") == "stderr" and bool(re.fullmatch("wwa: compiling.*\n?", output.text))


def _tidy(notebook: NotebookNode) -> NotebookNode:
    """Drop the times, paths, notices and random identifiers that differ from run to run."""
    notebook.metadata = nbformat.from_dict(
        {"kernelspec": KERNEL, "language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    )
    for number, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
        cell.id = f"cell-{number}"
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_compile_notice(output)]
    return notebook


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m support.refresh", description=__doc__)
    parser.add_argument(
        "notebooks", nargs="*", type=Path, help="either file of a pair (default: all)"
    )
    chosen = {path.resolve().with_suffix(".py") for path in parser.parse_args().notebooks}
    for unknown in chosen - set(sources()):
        parser.error(f"{os.path.relpath(unknown)} is not the text of a notebook")
    for source in sorted(chosen) or sources():
        name = source.relative_to(ROOT)
        try:
            notebook = execute(source)
        except papermill.PapermillExecutionError as error:
            parser.exit(1, f"{name} failed, and its pair is unchanged.\n{error}\n")
        nbformat.write(notebook, source.with_suffix(".ipynb"))
        print(f"refreshed {name.with_suffix('.ipynb')}")


if __name__ == "__main__":
    main()
