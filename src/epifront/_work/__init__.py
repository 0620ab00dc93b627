"""Many pieces of work, on the cores here or on a cluster, which survive being stopped. Knows no disease."""
