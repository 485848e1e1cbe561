"""The files of a run: history, ParaView and checkpoints. Imports meshes, and knows no scheme."""
