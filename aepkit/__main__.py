import sys

from aepkit.cli import main

sys.exit(main())
