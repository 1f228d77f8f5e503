"""The catalog as plain text in the vaults, from which it can be made again."""
