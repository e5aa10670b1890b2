"""The tools that compiled kernels are written with: arrays, tables, heaps, threads and the compiler's cache."""
