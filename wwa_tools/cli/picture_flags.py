"""The flags for pictures, and the files that they ask for."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wwa.errors import InputError

FORMATS = ("svg", "pdf", "png")
KINDS = ("network", "probabilities", "evidence", "intervals", "trace")


def add_picture_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the pictures").add_argument
    add("--groups", metavar="FILE", help="colour the nodes: a name and its group on each line")
    add("--layout", metavar="FILE", help="place the nodes: a name, x and y on each line")
    add(
        "--pictures",
        metavar="svg,pdf,png",
        help="also write each picture in these formats, and layout.csv for a later --layout",
    )


class Pictures:
    """What the flags ask for. `files` are the names of those beyond the report."""

    def __init__(self, flags: Namespace) -> None:
        forms = [] if flags.pictures is None else flags.pictures.lower().replace(" ", "").split(",")
        if not set(forms) <= set(FORMATS):
            raise InputError(
                f"--pictures cannot be {flags.pictures!r}. Give svg, pdf or png, or several with "
                "commas between them."
            )
        kinds = (
            ("networks", "differences") if "by" in flags else KINDS + ("lags",) * (flags.lags > 0)
        )
        self.files = [f"{kind}.{form}" for form in dict.fromkeys(forms) for kind in kinds]
        if flags.lags or "".join(flags.covariates or ()).strip(", "):
            self.files.append("coefficients.csv")
        if forms and flags.layout is None:
            self.files.append("layout.csv")
        self._flags = flags
        self._options: dict[str, Any] = {}

    def read(self, names: Sequence[str]) -> None:
        """Read and check the groups and the layout, which should be done before sampling."""
        from wwa_tools.results.pictures.nodes import read_groups, read_layout

        for option, reader in (("groups", read_groups), ("layout", read_layout)):
            if (path := getattr(self._flags, option)) is not None:
                self._options[option] = reader(path, names)

    def write(self, result: Any, path: Path) -> None:
        """Write the report, or one of `files`."""
        from wwa_tools.results.export import write_layout, write_table

        if path.suffix == ".html":
            result.write_report(path, **self._options)
        elif path.stem == "coefficients":
            write_table(result.coefficients(), path)
        elif path.suffix == ".csv":
            write_layout(result.layout(), path)
        else:
            result.write_picture(path, path.stem, **self._options)
