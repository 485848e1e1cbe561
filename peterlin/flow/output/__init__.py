"""A flow's folder: its history, its ParaView files, and the checkpoints that it resumes from."""
