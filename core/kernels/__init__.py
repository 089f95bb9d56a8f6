"""What compiled kernels are built from: the jit decorator, the thread pool, vectors and SIMD."""
