"""Open every page of a built book in headless Chromium, on a desktop's width and on a phone's.

It fails if anything but code or a table scrolls sideways, a formula or picture is broken, a slider
does not move, or a page asks the network for something. probe_book.js does the looking.
"""

import argparse
import html
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

WIDTHS = (1280, 390)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--allow-file-access-from-files",
    # The browser's clock runs as fast as the pages allow, so this budget costs no real time.
    "--virtual-time-budget=600000",
]


def faults(browser: str, book: Path, pages: Sequence[Path]) -> list[str]:
    """Return a line for each fault of these pages."""
    addresses = {page.relative_to(book).as_posix(): page.resolve().as_uri() for page in pages}
    script = Path(__file__).with_name("probe_book.js").read_text(encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        probe = Path(folder) / "probe.html"
        call = f"probe({json.dumps(addresses)}, {json.dumps(WIDTHS)})"
        probe.write_text(f'<meta charset="utf-8"><body><script>{script}{call}</script>', "utf-8")
        command = [browser, *FLAGS, *as_root, f"--user-data-dir={folder}/profile"]
        run = subprocess.run(
            [*command, "--dump-dom", probe.as_uri()], capture_output=True, timeout=1200
        )
    report = re.search(r"<output>(.*)</output>", run.stdout.decode())
    if report is None:
        return [f"Chromium did not get through the pages: {run.stderr.decode()[-500:]}"]
    return list(json.loads(html.unescape(report[1])))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("book", type=Path, help="the folder that holds index.html")
    parser.add_argument("pages", nargs="*", help="patterns such as 'docs/*' (default: all pages)")
    arguments = parser.parse_args()
    found = {page for name in arguments.pages or ["**/*"] for page in arguments.book.glob(name)}
    pages = sorted(page for page in found if page.suffix == ".html" and "_static" not in page.parts)
    if not pages:
        parser.error(f"found no such pages in {arguments.book}; build the book first")
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        parser.error("Chromium is not on the PATH (Debian: apt install chromium)")
    lines = faults(browser, arguments.book, pages)
    print(*lines, f"{len(pages)} pages at {WIDTHS} pixels: {len(lines)} faults", sep="\n")
    return int(bool(lines))


if __name__ == "__main__":
    sys.exit(main())
