"""`python -m cbm_harness` is the `cbm` command."""

from cbm_harness.cli import main

raise SystemExit(main())
