"""What the scripts in this folder share. They work with any Python: it hands over to the checkout's own."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def reproduce(name: str) -> None:
    """Set up if need be, then run `peterlin reproduce NAME` into the checkout, with the script's arguments."""
    if status := subprocess.call([ROOT / "install/install.sh"]):
        sys.exit(status)
    command = str(ROOT / ".venv/bin/peterlin")
    os.execv(command, [command, "reproduce", name, "--output", os.path.relpath(ROOT), *sys.argv[1:]])
