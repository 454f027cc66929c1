"""Run one trial on a target. Brian2 runs in child processes, so the caller's own Brian2 state is untouched."""
