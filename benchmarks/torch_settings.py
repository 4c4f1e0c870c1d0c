"""What makes PyTorch train faster on a CPU, so that braindecode is timed at its best."""

# By default glibc returns each large tensor's memory to the system, and every step then waits for
# fresh pages. eegkeras sets TensorFlow's allocator to keep its memory likewise.
ENVIRONMENT = {
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_TRIM_THRESHOLD_": str(2**32 - 1),
    "THP_MEM_ALLOC_ENABLE": "1",  # huge pages
}
