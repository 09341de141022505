"""What the benchmarks share: timed runs, worker processes, options and Markdown."""
