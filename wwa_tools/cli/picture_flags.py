"""The flags for pictures, and the files that they ask for."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wwa.errors import InputError

FORMATS = ("svg", "pdf", "png")
KINDS = ("network", "probabilities", "evidence", "intervals", "centrality", "trace")


def add_picture_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the pictures").add_argument
    add("--groups", metavar="FILE", help="colour the nodes: a name and its group on each line")
    add("--layout", metavar="FILE", help="place the nodes: a name, x and y on each line; or circle")
    add("--minimum", type=float, metavar="SIZE", help="do not draw edges that are weaker than this")
    add("--predictability", action="store_true", help="show it as a ring around each node")
    add(
        "--pictures",
        metavar="svg,pdf,png",
        help="also write each picture in these formats, and layout.csv for a later --layout",
    )


def _kinds(flags: Namespace) -> list[str]:
    """The pictures of a fit, which depend on its model."""
    further = {"lags": flags.lags, "loadings": flags.factors, "weights": flags.tails == "student"}
    return [*KINDS, *(kind for kind, wanted in further.items() if wanted)]


def _hidden_table(result: Any, name: str) -> Any:
    """The weights, loadings or factors of a fit; or those of each group, after a column group."""
    import pandas as pd

    if hasattr(result, "groups"):
        tables = {label: _hidden_table(group, name) for label, group in result.groups.items()}
        return pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)
    if name == "weights":
        return result.row_weights().rename_axis("row").reset_index()
    if name == "loadings":
        return result.loadings().rename_axis("variable").reset_index()
    return result.learned["factor_share"].rename_axis("factor").reset_index()


class Pictures:
    """What the flags ask for. `files` are the names of those beyond the report."""

    def __init__(self, flags: Namespace) -> None:
        forms = [] if flags.pictures is None else flags.pictures.lower().replace(" ", "").split(",")
        if not set(forms) <= set(FORMATS):
            raise InputError(
                f"--pictures cannot be {flags.pictures!r}. Give svg, pdf or png, or several with "
                "commas between them."
            )
        kinds = ["networks", "differences"] if "by" in flags else _kinds(flags)
        self.files = [f"{kind}.{form}" for form in dict.fromkeys(forms) for kind in kinds]
        if flags.lags or "".join(flags.covariates or ()).strip(", "):
            self.files.append("coefficients.csv")
        if flags.tails == "student":
            self.files.append("weights.csv")
        if flags.factors:
            self.files += ["loadings.csv", "factors.csv"]
        if "by" in flags:
            self.files.append("test.csv")
        if forms and flags.layout is None:
            self.files.append("layout.csv")
        self._flags, self._forms = flags, list(dict.fromkeys(forms))
        self._options: dict[str, Any] = {}

    def multilevel_files(self) -> list[str]:
        """Those that a multilevel fit adds. Whether --auto makes one depends on the table."""
        effects = ["subjects.csv"] if "coefficients.csv" in self.files else []
        kinds = ["between", "spreads"] if self._flags.lags else ["between"]
        forms = [] if "by" in self._flags else self._forms
        return ["between.csv", *effects, *(f"{kind}.{form}" for form in forms for kind in kinds)]

    def read(self, names: Sequence[str]) -> None:
        """Read and check the options, which should be done before sampling."""
        from wwa_tools.results.pictures.view import View

        flags = self._flags
        view = View(names, None, flags.groups, flags.layout, flags.minimum or 0)
        options = {"groups": view.groups, "layout": view.given, "minimum": flags.minimum}
        options["predictability"] = flags.predictability or None
        self._options = {name: value for name, value in options.items() if value is not None}

    def write(self, result: Any, path: Path) -> None:
        """Write the report, or one of `files`."""
        from wwa_tools.results.export import write_layout, write_table

        if path.suffix == ".html":
            result.write_report(path, **self._options)
        elif path.stem == "coefficients":
            write_table(result.coefficients(), path)
        elif path.name == "test.csv":
            write_table(result._test_table(), path)
        elif path.name == "between.csv":
            write_table(result.between(), path)
        elif path.name == "subjects.csv":
            write_table(result._subjects_table(), path)
        elif path.name in ("weights.csv", "loadings.csv", "factors.csv"):
            write_table(_hidden_table(result, path.stem), path)
        elif path.suffix == ".csv":
            write_layout(result.layout(), path)
        else:
            result.write_picture(path, path.stem, **self._options)
