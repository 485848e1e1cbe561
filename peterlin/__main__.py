import sys

from peterlin.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
