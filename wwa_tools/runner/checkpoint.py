"""The file from which an unfinished run resumes, and a finished one is extended.

It is a NumPy .npz archive of plain arrays: `header`, which is JSON, and under `chain<number>/` the
arrays that each part of a chain declares by name. The header has the job's identity, its choices
and the names of all arrays. The file is written and read a chain at a time, to keep memory low.
"""

import dataclasses
import json
import os
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.atomic import atomic_path, reserved
from wwa_tools.runner import migration
from wwa_tools.runner.job import Job, fingerprint
from wwa_tools.runner.outcome import Arrays, select

FORMAT = "wwa-checkpoint"
FORMAT_VERSION = 3
AFRESH = "To start afresh, delete it (or pass --overwrite), or name another checkpoint."


class Checkpoint:
    """The checkpoint at `path`, which need not exist yet."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # The iterations that each chain has behind it, once `adopt` has found a run to continue.
        self.iterations: list[int] = []
        # That run's warm-up so far, and the name by which its stored results know it.
        self.warmup, self.fingerprint = 0, ""

    @cached_property
    def _header(self) -> dict[str, Any]:
        """That of a file which is whole, in whatever format it has. Empty if there is no file."""
        if not self.path.exists() or self.path.stat().st_size == 0:
            return {}
        with self._open() as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] != FORMAT:
                raise ValueError("another format")
            if header["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} has checkpoint format {header['version']}, and this version of "
                    f"wwa reads up to format {FORMAT_VERSION}. Upgrade wwa. {AFRESH}"
                )
            for member in archive.zip.infolist():  # each repeats its name, and opening compares it
                archive.zip.open(member).close()
            if lacking := set(migration.expected_arrays(header, archive.files)) - {*archive.files}:
                raise InputError(f"{self.path} is damaged: it lacks {min(lacking)}. {AFRESH}")
        return header

    @property
    def choices(self) -> dict[str, Any]:
        """What the stored run chose for itself when it began: see `fit.choices`."""
        return self._header.get("choices", migration.CHOICES_UNTIL_2) if self._header else {}

    def adopt(self, job: Job, edge_prior: Any, *, any_seed: bool) -> Job:
        """Return `job` as the continuation of the stored run, if there is one, or refuse it.

        With `any_seed`, the user gave no seed and the stored one is taken over.
        """
        header = self._header
        if not header:
            return job
        with self._reading():
            if header["version"] == 1:
                header = migration.header_from_1(header, job, edge_prior)
            stored, origin = dict(header["identity"]), (header["warmup"], header["fingerprint"])
            iterations = [int(count) for count in header["iterations"]]
            if any_seed:
                job = dataclasses.replace(job, seed=int(stored["seed"]))
        self._compare(stored, job.identity)
        self.iterations, (self.warmup, self.fingerprint) = iterations, origin
        return job

    def disown(self) -> None:
        """Take back `adopt`: the next write replaces the stored run."""
        self.iterations, self.fingerprint = [], ""

    def _compare(self, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
        differences = [
            key if "sha256:" in f"{old}{new}" else f"{key} ({old} there, {new} here)"
            for key, new in wanted.items()
            if (old := stored.get(key)) != new
        ]
        if self._header["version"] < 3 and migration.may_be_misread(differences):
            raise InputError(
                f"An earlier version of wwa wrote the checkpoint {self.path}, for another table "
                f"than is read now ({'; '.join(differences)}). If your data and settings are the "
                "same, that version read them differently: it could merge labels, lose lags or "
                "take a header for a row. Its draws are then of another model, and cannot be "
                f"continued. {AFRESH}"
            )
        if differences:
            raise InputError(
                f"The checkpoint {self.path} belongs to a run with other data or settings: "
                f"{'; '.join(differences)}. To continue that run, give what it was given. {AFRESH}"
            )

    def read(self, index: int) -> Arrays:
        """The arrays of one chain."""
        with self._open() as archive:
            arrays = select(archive, f"chain{index}/")
            return migration.chain_from_1(arrays) if self._header["version"] == 1 else arrays

    def write(self, job: Job, warmup: int, chains: Iterable[Arrays]) -> None:
        """Replace the file, or raise OSError. After any exception the old file stays."""
        iterations: list[int] = []
        names: list[str] = []
        with ExitStack() as stack:
            try:
                temporary = stack.enter_context(atomic_path(self.path))
            except InputError as error:
                raise OSError(str(error)) from error
            archive = stack.enter_context(zipfile.ZipFile(temporary, "w"))
            for arrays in chains:
                for key in arrays:
                    names.append(f"chain{len(iterations)}/{key}")
                    _store(archive, names[-1], arrays[key])
                iterations.append(int(arrays["state/iteration"]))
                del arrays  # before the next chain's are made
            header = {
                "format": FORMAT,
                "version": FORMAT_VERSION,
                "identity": job.identity,
                "fingerprint": self.fingerprint or fingerprint(job.identity),
                "warmup": warmup,
                "iterations": iterations,
                "choices": job.choices,
                "arrays": names,
            }
            _store(archive, "header", np.frombuffer(json.dumps(header).encode(), np.uint8))

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with self._reading(), self.path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            yield archive

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except PermissionError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}. {AFRESH}") from error
        except Exception as error:
            # Damage to a zip archive or to an array's header surfaces as almost any exception.
            raise InputError(
                f"{self.path} is damaged, or is not a wwa checkpoint. {AFRESH}"
            ) from error


@contextmanager
def open_checkpoint(path: str | os.PathLike[str] | None) -> Iterator[Checkpoint | None]:
    """Reserve `path` for this run's checkpoint. None stands for no checkpoint."""
    if path is None:
        yield None
        return
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"checkpoint (--checkpoint) must be the name of a file, not {path!r}.")
    with reserved(path):
        yield Checkpoint(Path(path).expanduser().absolute())


def begins_as_checkpoint(path: Path) -> bool:
    """Whether a file is one of ours, even if it is cut short or damaged further on."""
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError:
        return False
    return start.startswith(b"PK") and b"chain0/" in start


def _store(archive: zipfile.ZipFile, name: str, array: np.ndarray) -> None:
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
