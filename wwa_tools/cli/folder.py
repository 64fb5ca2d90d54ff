"""The folder of results, and the rules for when a run may replace what is in it."""

import copy
import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from wwa.errors import InputError
from wwa_tools.atomic import atomic_path, reserved
from wwa_tools.cli.inventory import Inventory
from wwa_tools.cli.picture_flags import Pictures
from wwa_tools.fit.plan import Plan
from wwa_tools.results import Comparison, Posterior, load
from wwa_tools.runner.checkpoint import Checkpoint, begins_as_checkpoint
from wwa_tools.text import listed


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
        self._optional = [self.path / name for name in pictures.files]
        self._files: tuple[Path, ...] = (
            self._posterior,
            self._edges,
            self._report,
            *self._optional,
        )
        self.overwrite, self._stack = overwrite, ExitStack()
        self._keep: list[Path] = []
        self._needed: set[Path] = set()  # the run's inputs and its checkpoint

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Make the folder and reserve its files. A new folder that stays empty is removed."""
        with self._stack as stack:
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
            self._reserve(self._files)
            yield

    def _reserve(self, files: Iterable[Path]) -> None:
        try:
            for file in files:
                self._stack.enter_context(reserved(file))
        except InputError as error:
            raise InputError(f"--out cannot be used. {error}") from error

    def follow(self, plan: Plan) -> None:
        """Take on the files that depend on the model."""
        files = [self.path / name for name in self._pictures.multilevel_files()]
        if plan.multilevel:
            _refuse_clash(files, self._needed)
            self._reserve(files)
            self._optional += files
            self._files += tuple(files)

    def protect(self, checkpoint: str | Path | None, inputs: Iterable[object]) -> None:
        """Refuse to write one file over another of the same run, even with --overwrite."""
        self._needed = {_real(path) for path in inputs if isinstance(path, str)}
        _refuse_clash([*self._files, *([] if checkpoint is None else [checkpoint])], self._needed)
        if checkpoint is None:
            return
        path = _real(checkpoint)
        self._needed.add(path)
        filled = path.is_file() and path.stat().st_size > 0
        if filled and path != _real(self.checkpoint) and not begins_as_checkpoint(path):
            raise InputError(
                f"{checkpoint} is not a wwa checkpoint, or is damaged, so not even --overwrite "
                "replaces it. Name another --checkpoint, or delete it."
            )

    def take_over(self, plan: Plan, checkpoint: Checkpoint | None) -> Plan:
        """With --overwrite, the same job is still continued, unless its results are all here."""
        if checkpoint is None:
            return plan
        resumed, draws = copy.copy(plan), plan.options.run.draws
        with suppress(InputError):
            resumed.resume(checkpoint)
            finished = draws != "auto" and set(checkpoint.iterations) == {checkpoint.warmup + draws}
            if not finished or self._results_of(resumed) is None:
                return resumed
        checkpoint.disown()
        return plan

    def _results_of(self, plan: Plan) -> Posterior | None:
        """The posterior in the folder, or that of its slowest group, if it has these chains."""
        try:
            earlier = load(self._posterior)
        except (InputError, OSError):
            return None
        if isinstance(earlier, Comparison):
            earlier = earlier._slowest
        return earlier if earlier.settings.get("fingerprint") == plan.fingerprint else None

    def claim(self, plan: Plan, checkpoint: Checkpoint | None) -> None:
        """Without --overwrite, results are only ever replaced by more draws of the same chains."""
        present = [file for file in self._files if file.exists()]
        if not present:
            return
        resumed = checkpoint is not None and checkpoint.iterations
        earlier = self._results_of(plan) if resumed else None
        if earlier is None:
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

    def write(self, result: Posterior) -> list[Path]:
        """Write the results, never leaving those of two runs side by side."""
        due = [file for file in self._files if file not in self._keep]
        try:
            self._write(result, due)
        except OSError as error:
            cure = "Mend that and run the same command again: it goes on from any checkpoint."
            raise OSError(
                f"Cannot write {error.filename or self.path}: {error.strerror or error}. {cure}"
            ) from error
        return due

    def _write(self, result: Posterior, due: list[Path]) -> None:
        inventory = Inventory(self.path)
        if self._posterior in due:
            # The old results go only once the new posterior has found room.
            with atomic_path(self._posterior) as temporary:
                result.save(temporary)
                for file in self._files[1:]:
                    file.unlink(missing_ok=True)
                if self.overwrite:
                    self._clear(inventory)
        for file in due:
            if file == self._edges:
                result.write_edges(file)
            elif file != self._posterior:
                self._pictures.write(result, file)
            if file in self._optional:
                inventory.add(file)

    def _clear(self, inventory: Inventory) -> None:
        """Remove what an earlier run wrote, and this one will not."""
        for file in (self.checkpoint, *self.path.glob("sensitivity.[0-9].npz")):
            if _real(file) not in self._needed and begins_as_checkpoint(file):
                file.unlink()
        doubtful = inventory.clear(spared=self._needed)
        if doubtful and self._posterior.exists():
            print(
                f"Warning: {self.path} still holds {listed(doubtful, 20)}, which this run did not "
                "write. Delete what belongs to the earlier run.",
                file=sys.stderr,
            )


def _refuse_clash(files: Iterable[str | Path], needed: set[Path]) -> None:
    seen = set(needed)
    for file in files:
        if _real(file) in seen:
            raise InputError(
                f"{file} would be overwritten, but this run needs it for something else. "
                "Choose another --out or --checkpoint."
            )
        seen.add(_real(file))


def _real(path: str | Path) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        path.rmdir()
