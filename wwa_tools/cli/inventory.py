"""Which of the optional files in a folder of results are the command's own.

A hidden list beside them holds their digests. So a later run can clear them away, and leave alone
a file of the same name that the user has made or edited.
"""

import hashlib
import json
import re
from collections.abc import Collection
from pathlib import Path

from wwa_tools.atomic import atomic_path

# What releases that kept no list may have left behind.
_UNLISTED = re.compile(
    r"(coefficients|layout|check|sensitivity)\.csv"
    r"|(networks?|probabilities|evidence|intervals|trace|lags|differences)\.(svg|pdf|png)"
)


class Inventory:
    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / ".wwa-files.json"
        try:
            self._digests = dict(json.loads(self._path.read_bytes()))
        except (OSError, ValueError, TypeError):
            self._digests = {}

    def add(self, file: Path) -> None:
        """List a file that has just been written."""
        self._digests[file.name] = _digest(file)
        with atomic_path(self._path) as temporary:
            temporary.write_text(json.dumps(self._digests))

    def clear(self, spared: Collection[Path]) -> list[str]:
        """Remove the listed files that are as they were written. Return the names in doubt."""
        doubtful = []
        for file in sorted(self._folder.iterdir()):
            if not file.is_file() or file.resolve() in spared:
                continue
            if file.name in self._digests and self._digests[file.name] == _digest(file):
                file.unlink()
            elif file.name in self._digests or _UNLISTED.fullmatch(file.name):
                doubtful.append(file.name)
        self._digests = {}
        self._path.unlink(missing_ok=True)
        return doubtful


def _digest(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
