"""`python -m cspgen`."""

import sys

from cspgen.cli import main

if __name__ == "__main__":
    sys.exit(main())
