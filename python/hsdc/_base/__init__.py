"""What every layer needs: arrays, indexing, threads, memory and progress."""
