"""The demo from the shell to its files, and ``epifront --help``."""

import tempfile
from pathlib import Path

from harness.tables import figure, table

from sections.shell import command


def measure(options):
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as folder:
        demo, rows = ["run", "italy", "-o", folder, *["--set", "space.cell_size=25"] * options.small], []
        for name, arguments, repeats in (("First time", demo, 1), ("Later", demo, options.repeats)):
            rows.append([name, *map(figure, min(command(*arguments, cache=cache) for _ in range(repeats)))])
        rows.append(["`epifront --help`", figure(min(command("--help", cache=cache)[0] for _ in range(5))), ""])
        table("The demo", ("Command", "Seconds", "Highest memory, MB"), rows)
        sizes = (f"`{path.name}` {path.stat().st_size / 1e6:.1f} MB" for path in sorted(Path(folder).iterdir()))
        print(f"\nIts files: {', '.join(sizes)}.")
