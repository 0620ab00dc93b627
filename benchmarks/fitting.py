"""Times the fits to real counts, from the shell to their files: python benchmarks/fitting.py DATA [NAME...]"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def fit(name: str, data: Path, folder: Path) -> None:
    scenario, source = name, Path(__file__).parent / "fits" / f"{name}.toml"
    if source.exists():
        scenario = str(folder / source.name)
        Path(scenario).write_text(source.read_text().replace("DATA/", f"{data.as_posix()}/"))
    command = [sys.executable, "-m", "epifront", "fit", scenario, "--json", "-o", str(folder / name)]
    subprocess.run([*command, "--draws", "0", "--no-report"], check=True, capture_output=True)  # compiles
    start = time.perf_counter()
    found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    print(f"{name}: {time.perf_counter() - start:.1f} s", *found["warnings"], sep="\n  ")
    for unknown, own in found["parameters"].items():
        print(f"  {unknown} {own['best']:.4g} ({own['low']:.4g} to {own['high']:.4g})", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for each in sys.argv[2:] or ["boarding-school", "italy", "rabies", "hagelloch"]:
            fit(each, Path(sys.argv[1]).absolute(), Path(scratch))
