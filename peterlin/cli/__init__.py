"""The `peterlin` command."""
