import argparse
import os
import platform
import tempfile
from pathlib import Path

import aisac
from experiments.bench import explorer, quality, speed, store

PARTS = {"quality": quality, "speed": speed, "store": store, "explorer": explorer}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.bench")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parts = parser.parse_args().only
    print(f"aisac {aisac.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as folder:
        aisac.Store(Path(folder, "compiled")).plan(aisac.load_scenario("paper"))
        for part in parts:
            print(f"\n## {part}\n\n| figure | measured | target | met |\n| --- | --- | --- | --- |")
            for row in PARTS[part].measure(Path(folder)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
