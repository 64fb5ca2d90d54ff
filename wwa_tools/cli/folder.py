"""The folder of results, and the rules for when a run may replace what is in it."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from wwa.errors import InputError
from wwa_tools.atomic import reserved
from wwa_tools.cli.picture_flags import Pictures
from wwa_tools.fit.plan import Plan
from wwa_tools.results import Comparison, Posterior, load
from wwa_tools.runner.checkpoint import Checkpoint


class Folder:
    """The folder that --out names."""

    def __init__(self, path: str, pictures: Pictures, *, overwrite: bool) -> None:
        if not path:
            raise InputError("--out is empty. Name a folder for the results.")
        self.path = Path(path).expanduser()
        self.checkpoint = self.path / "checkpoint.npz"
        self._posterior = self.path / "posterior.nc"
        self._edges = self.path / "edges.csv"
        self._report = self.path / "report.html"
        self._pictures = pictures
        self._drawn = [self._report, *(self.path / name for name in pictures.files)]
        self._files = (self._posterior, self._edges, *self._drawn)
        self.overwrite = overwrite
        self._keep: list[Path] = []

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Make the folder and reserve its files. A new folder that stays empty is removed."""
        with ExitStack() as stack:
            try:
                for path in (*reversed(self.path.parents), self.path):
                    if not path.is_dir():
                        path.mkdir(exist_ok=True)
                        stack.callback(_remove_if_empty, path)
            except OSError as error:
                cause = (
                    f"{path} is a file" if isinstance(error, FileExistsError) else error.strerror
                )
                raise InputError(
                    f"Cannot make the folder {self.path}: {cause}. Choose another --out."
                ) from error
            try:
                for file in self._files:
                    stack.enter_context(reserved(file))
            except InputError as error:
                raise InputError(f"--out cannot be used. {error}") from error
            yield

    def protect(self, checkpoint: str | Path | None, inputs: Iterable[object]) -> None:
        """Refuse to write one file over another of the same run, even with --overwrite."""
        seen = {os.path.realpath(path) for path in inputs if isinstance(path, str)}
        for file in (*self._files, *([] if checkpoint is None else [checkpoint])):
            if (path := os.path.realpath(file)) in seen:
                raise InputError(
                    f"{file} would be overwritten, but this run needs it for something else. "
                    "Choose another --out or --checkpoint."
                )
            seen.add(path)

    def claim(self, plan: Plan, checkpoint: Checkpoint | None) -> None:
        """Without --overwrite, results are only ever replaced by more draws of the same chains."""
        present = [file for file in self._files if file.exists()]
        if not present:
            return
        earlier = None
        if checkpoint is not None and checkpoint.iterations:
            with suppress(InputError, OSError):
                earlier = load(self._posterior)
        if isinstance(earlier, Comparison):
            earlier = earlier._slowest
        if earlier is None or earlier.settings.get("fingerprint") != plan.fingerprint:
            raise InputError(
                f"{self.path} already holds results ({', '.join(file.name for file in present)}). "
                "Choose another --out, or pass --overwrite to replace them."
            )
        run = plan.options.run
        draws, wanted = earlier.n_edges.shape[1], run.draws
        if wanted == "auto":
            enough = earlier.converged and earlier.diagnostics.max_edge_mcse <= run.mcse
            wanted = draws if enough else math.inf
        if draws > wanted or (draws == wanted and not earlier.interrupted):
            if draws > wanted or len(present) == len(self._files):
                raise InputError(
                    f"{self.path} already holds the results of this run, with {draws} draws a "
                    "chain. Raise --draws or lower --mcse to extend it, or pass --overwrite to run "
                    "it afresh."
                )
            # The run was stopped while it wrote its results, so only the missing ones are due.
            self._keep = present

    def write(self, posterior: Posterior) -> list[Path]:
        """Write the results, never leaving those of two runs side by side."""
        drawers: list[Callable[[Path], None]] = [partial(self._pictures.write, posterior)] * len(
            self._drawn
        )
        writers = [posterior.save, posterior.write_edges, *drawers]
        due = {f: w for f, w in zip(self._files, writers, strict=True) if f not in self._keep}
        for file in due.keys() - {self._posterior}:
            file.unlink(missing_ok=True)
        for file, write in due.items():
            write(file)
        return list(due)


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        path.rmdir()
