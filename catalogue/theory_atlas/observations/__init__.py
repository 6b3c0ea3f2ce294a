"""The observational files behind the probes: finding, fetching and reading them."""
