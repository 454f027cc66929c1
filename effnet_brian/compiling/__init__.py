"""The compiler, the build cache and child processes, for the back ends and the measures."""
