"""The `peterlin` command. It may import any layer, and does so as late as possible."""
