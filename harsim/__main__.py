"""`python -m harsim` is the `harsim` command."""

from harsim.cli.main import main

raise SystemExit(main())
