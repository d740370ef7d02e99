"""Print the package folder, relative to a prefix, that this Python searches."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1]).resolve()
for folder in (*site.getsitepackages(), site.getusersitepackages()):
    path = Path(folder).resolve()
    if path.is_relative_to(prefix) and path.relative_to(prefix).parts[0].startswith("lib"):
        print(path.relative_to(prefix))
        break
else:
    relative = f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
    print(
        f"-- Python does not search {prefix}: add {prefix / relative} to PYTHONPATH",
        file=sys.stderr,
    )
    print(relative)
