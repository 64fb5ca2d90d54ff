"""The files of `wwa fit --check` and `--sensitivity`, which come after all the others."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from wwa_tools.cli.picture_flags import Pictures
from wwa_tools.cli.questions import print_alarms, printed_warnings
from wwa_tools.fit.plan import Plan
from wwa_tools.fit.sensitivity import sensitivity, usual_priors
from wwa_tools.results.diagnostics import misfit
from wwa_tools.results.export import write_table


class Further(Pictures):
    """The pictures, and tables that each add a section to the report."""

    def __init__(self, flags: Namespace) -> None:
        super().__init__(flags)
        self.files += [f"{name}.csv" for name in ("check", "sensitivity") if getattr(flags, name)]
        self._tables: dict[str, Any] = {}

    def follow(self, plan: Plan) -> None:
        """Refuse what cannot be done, before any sampling."""
        self._asked = plan.options
        self.read(plan.job.names)
        if self._flags.check:
            self._rows = plan.tables[None]
            run = plan.options.run
            draws = None if run.draws == "auto" else run.chains * run.draws
            misfit.require_checkable(self._rows, plan.options.reading.lags, draws)

    def write(self, result: Any, path: Path) -> None:
        if path.stem not in ("check", "sensitivity"):
            return super().write(result, path)
        if self._flags.check and not self._tables:
            self._tables["check"] = result.check(self._rows)
            print_alarms(self._tables["check"], result)
        if path.stem == "sensitivity":
            self._tables["sensitivity"] = self._refit(result, path.with_suffix(".npz"))
        result.write_report(path.with_name("report.html"), **self._options, **self._tables)
        write_table(self._tables[path.stem], path)

    def _refit(self, result: Any, checkpoint: Path) -> Any:
        flags, options = self._flags, self._asked.keywords()
        options |= {"seed": result.settings["seed"], "progress": flags.progress}
        del options["by"]
        options["checkpoint"] = None if flags.no_checkpoint else checkpoint
        with printed_warnings():
            return sensitivity(flags.data, usual_priors(options) | {"as given": result}, **options)
