"""The shipped networks, one TOML file each."""
