"""`python -m theory_atlas` is the `theory-atlas` command."""

from theory_atlas.cli.main import main

main()
