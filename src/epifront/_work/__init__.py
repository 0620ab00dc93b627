"""Many independent pieces of work, on this machine's cores or on a cluster, and resumable. Knows no disease."""

from epifront._work.jobs import Failure
from epifront._work.workers import Cluster, Progress, Workers

__all__ = ["Cluster", "Failure", "Progress", "Workers"]
