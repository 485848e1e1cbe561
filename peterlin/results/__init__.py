"""An import path of release 0.1. The module here stands for one that has moved."""
