"""Machine code from expressions and from kernels, through LLVM. It knows no solver."""
