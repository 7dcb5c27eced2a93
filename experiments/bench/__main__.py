import argparse
import os
import platform
import tempfile
from importlib import import_module
from pathlib import Path

import aisac

PARTS = sorted({path.stem for path in Path(__file__).parent.glob("[a-z]*.py")} - {"measuring"})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.bench")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parts = parser.parse_args().only
    print(f"aisac {aisac.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as folder:
        aisac.Store(Path(folder, "compiled")).plan(aisac.load_scenario("paper"))
        for part in parts:
            print(f"\n## {part}\n\n| figure | measured | target | met |\n| --- | --- | --- | --- |")
            for row in import_module(f"experiments.bench.{part}").measure(Path(folder)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
