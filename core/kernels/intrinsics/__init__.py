"""What kernels need of the processor and Numba does not offer. All LLVM code is in this package.

instructions   the decorator that the others are written with
scalars        bit counts, unchecked indices, prefetching
lanes          sixteen numbers side by side, and their arithmetic
memory         moving lanes to and from arrays
reductions     from lanes to one number
"""
