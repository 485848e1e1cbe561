"""The `peterlin` command. Imports anything, as late as it can."""
