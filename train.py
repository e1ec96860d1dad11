"""The same as `cbm train`."""

import sys

from cbm_harness import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
