"""Speed, memory and delay. docs/performance.md has the method and the results."""
