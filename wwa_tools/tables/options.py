"""What the user says about a table."""

from dataclasses import dataclass, fields
from typing import Any

from wwa.checks import check_choice, check_count
from wwa.errors import InputError
from wwa_tools.memory import Load
from wwa_tools.tables.transforms import COST


@dataclass(frozen=True)
class TableOptions:
    """How a table is read, under the names that `wwa.fit` gives its arguments."""

    n: int | None = None
    transform: str = "standardize"
    missing: str = "impute"
    columns: Any = None
    exclude: Any = None
    missing_codes: Any = None
    sheet: str | int | None = None
    separator: str | None = None
    transpose: bool = False
    levels: Any = None
    covariates: Any = None
    subject: Any = None
    lags: int = 0
    time: Any = None
    by: Any = None
    paired: Any = None
    load: Load = Load()  # no argument: what the memory must hold besides the table

    def __post_init__(self) -> None:
        check_choice("transform (--transform)", self.transform, tuple(COST))
        check_choice("missing (--missing)", self.missing, ("impute", "drop"))
        object.__setattr__(self, "lags", check_count("lags (--lags)", self.lags, 0))
        if self.transpose not in (True, False):
            raise InputError(f"transpose must be True or False, not {self.transpose!r}.")
        # Iterators are listed, because a choice is looked up before and after reading.
        for field in fields(self):
            if hasattr(value := getattr(self, field.name), "__next__"):
                object.__setattr__(self, field.name, list(value))
        if self.n is None:
            return
        object.__setattr__(self, "n", check_count("n (--n)", self.n, 2))
        codings = [name for name in ("missing_codes", "levels") if getattr(self, name) is not None]
        given = [*self.side, *codings] + ["lags"] * bool(self.lags)
        needs_rows = [f"{name}= (--{name.replace('_', '-')})" for name in given]
        if self.transform in ("rank", "copula"):
            needs_rows = [f'transform="{self.transform}" (--transform {self.transform})']
        if needs_rows:
            raise InputError(
                f"{needs_rows[0]} needs the observations, and n= (--n) says that the data are a "
                "matrix of covariances. Leave one of the two out."
            )

    def refuse_unused(self, source: str, *, workbook: bool, text: bool) -> None:
        """Refuse an option that does not apply to this kind of data."""
        for name, fits, kind in (("sheet", workbook, "workbook"), ("separator", text, "text file")):
            if getattr(self, name) is not None and not fits:
                raise InputError(f"{source} is not a {kind}, so leave out {name}= (--{name}).")

    @property
    def side(self) -> dict[str, Any]:
        """The arguments that name columns which are read, but are not nodes."""
        given = {
            "covariates": self.covariates,
            "subject": self.subject,
            "by": self.by,
            "time": self.time,
            "paired": self.paired,
        }
        return {
            argument: choice
            for argument, choice in given.items()
            if choice is not None and (not hasattr(choice, "__len__") or len(choice))
        }

    @property
    def regressed(self) -> bool:
        """Whether the rows' means are a regression, which has intercepts under any transform."""
        return bool(self.lags or self.side.keys() - {"by", "time", "paired"})
