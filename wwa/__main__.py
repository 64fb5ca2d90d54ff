"""`python -m wwa` is the `wwa` command."""

import sys

from wwa_tools.cli import main

if __name__ == "__main__":
    sys.exit(main())
