"""The types that every layer shares, and the machinery under the kernels."""
