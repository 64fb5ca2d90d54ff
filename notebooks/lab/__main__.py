"""Run a job: `python -m lab MODULE ARGUMENT...` calls that module's `main`."""

import gc
import importlib
import sys

# Most jobs are short, and searching the imported libraries for garbage would add a third to them.
gc.disable()
job = importlib.import_module(f"lab.{sys.argv[1]}")
gc.freeze()
gc.enable()
job.main(*sys.argv[2:])
gc.freeze()
