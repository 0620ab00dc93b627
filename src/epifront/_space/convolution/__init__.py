"""Sums of a kernel over a grid. All are sums of positive terms, so no round-off appears ahead of a front."""
