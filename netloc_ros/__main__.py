"""`python -m netloc_ros` is `netloc`."""

import sys

from netloc_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
