"""Speed and memory against the targets, each as a ratio to a baseline of the same run."""
