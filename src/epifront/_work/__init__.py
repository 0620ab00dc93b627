"""Many independent pieces of work, on this machine's cores or on a cluster, and resumable. Knows no disease."""

from epifront._work.checkpoint import Checkpoint
from epifront._work.jobs import Failure, check_in
from epifront._work.journal import notices
from epifront._work.workers import Cluster, Progress, Workers

__all__ = ["Checkpoint", "Cluster", "Failure", "Progress", "Workers", "check_in", "notices"]
