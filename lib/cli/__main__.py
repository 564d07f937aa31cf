"""``python -m lib.cli`` is the ``trawlbook`` command."""

import sys

from lib.cli import main

if __name__ == "__main__":
    sys.exit(main())
