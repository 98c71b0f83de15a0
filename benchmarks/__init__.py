"""Speed and memory, as ratios within one run. See docs/explanation/performance.md."""
