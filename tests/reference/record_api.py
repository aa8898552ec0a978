"""Write the snapshot of the public API again, after a deliberate change."""

import json
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
from public_api import describe


def main():
    parts = []
    for part, found in describe().items():
        lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in found.items())
        parts.append(f' "{part}": {{\n' + ",\n".join(lines) + "\n }")
    (Path(__file__).parent / "api.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    main()
