"""``python -m hrvmpi``."""

from hrvmpi.cli.main import main

main()
