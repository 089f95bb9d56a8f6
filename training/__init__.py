"""Training the prior of `reconstruct`. Not a part of the package: see `make weights`."""
