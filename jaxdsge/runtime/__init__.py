"""Where and how programs run: devices, precision, compiling, the cache and memory limits."""
