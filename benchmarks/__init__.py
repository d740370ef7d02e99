"""Speed, memory and delay. docs/results/performance.md has the method and the results."""
