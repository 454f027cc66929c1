"""What every layer uses: messages, limits, units, signals of the system, and the machine."""
