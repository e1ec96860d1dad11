"""The same as `cbm evaluate`."""

import sys

from cbm_harness import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
