"""The `wwa` command. It loads the numerical libraries only once its flags have been read."""

import io
import os
import sys
import time
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout

from wwa.errors import InputError
from wwa_tools.cli.flags import make_parser
from wwa_tools.cli.launcher import launched_rank, world
from wwa_tools.cli.questions import answer
from wwa_tools.runner.assembly import assemble, require_agreement
from wwa_tools.runner.interrupt import work_left_behind
from wwa_tools.runner.team import Team

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal cannot show must not end the run.
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    alone = "--no-mpi" in (sys.argv if argv is None else argv)
    leads = alone or not launched_rank()
    try:
        with assemble(None if alone else world()) as team:
            leads = team.leads
            finished = _run(argv, team)
        status, message = (0 if finished else INTERRUPTED), ""
    except InputError as error:
        status, message = BAD_INPUT, f"wwa: error: {error}"
    except KeyboardInterrupt as error:
        status, message = INTERRUPTED, f"wwa: {str(error) or 'Interrupted.'}"
    except MemoryError:
        status, message = FAILED, "wwa: error: Out of memory. Use fewer --chains or --columns."
    except (OSError, RuntimeError) as error:
        status, message = FAILED, f"wwa: error: {error}"
    if message and leads:
        print(message, file=sys.stderr)
    elif message:
        # A launcher that saw this rank fail first might kill the leader before it has said why.
        time.sleep(1)
    if status and argv is None and launched_rank() is None and work_left_behind():
        # An orderly exit would unload the compiler or BLAS from under that thread, and crash.
        os._exit(status)
    return status


def _run(argv: Sequence[str] | None, team: Team) -> bool:
    try:
        with nullcontext() if team.leads else redirect_stdout(io.StringIO()):
            flags = make_parser().parse_args(argv)
    except SystemExit:  # after --help or --version
        return True
    if "question" in flags:
        if team.leads:
            answer(flags)
        return True
    # The same words in two folders are two fits.
    files = [flags.data] if isinstance(flags.data, str) else flags.data
    asked = vars(flags) | {
        "data": [*map(os.path.abspath, files)],
        "out": os.path.abspath(flags.out),
    }
    require_agreement(
        team, {k: repr(v) for k, v in asked.items() if k not in ("cores", "progress")}
    )
    from wwa_tools.cli.command import fit_command

    return fit_command(flags, team)
