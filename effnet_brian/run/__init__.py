"""Running one trial: targets, child processes, the build cache, and exported projects."""
