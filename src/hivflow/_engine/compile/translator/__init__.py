"""The translator of kernels: loops in a small subset of Python, compiled for LLVM."""
