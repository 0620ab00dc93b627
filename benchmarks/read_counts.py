"""The time to read one country from a Johns Hopkins file: python benchmarks/read_counts.py FILE"""

import sys
import time
from pathlib import Path

from epifront._data.counts import read_counts

for label, country in (("first read", "Israel"), ("the same file again", "Italy")):
    start = time.process_time()
    read_counts(Path(sys.argv[1]), select={"Country/Region": country})
    print(f"{label}: {time.process_time() - start:.3f} s of CPU")
