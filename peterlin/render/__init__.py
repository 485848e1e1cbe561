"""Import paths of release 0.2. Each module here stands for one that has moved."""
