"""`python -m vecdb` is the `vecdb` command."""

import sys

from vecdb.cli import main

sys.exit(main())
