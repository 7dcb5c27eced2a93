"""``python -m aisac``."""

from aisac.cli import main

if __name__ == "__main__":
    main()
