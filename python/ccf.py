"""`ccf` as another name for `ccfdiff`: the same modules, and so the same classes and pickles.

This is one file and not a package, because another project on PyPI owns the folder `ccf/`. Where
both are installed, Python prefers that folder and never reads this file.
"""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

import ccfdiff


def _real_name(alias: str) -> str:
    return "ccfdiff" + alias.removeprefix("ccf")


class _SubmoduleAliases(MetaPathFinder, Loader):
    """Answers `import ccf.spark` with `ccfdiff.spark`. Left alone, Python would load a second copy."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.startswith("ccf.") and importlib.util.find_spec(_real_name(name)):
            return ModuleSpec(name, self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever is in sys.modules once the module has run.
        sys.modules[module.__name__] = importlib.import_module(_real_name(module.__name__))


if __name__ == "__main__":
    from ccfdiff.__main__ import main

    main()
else:
    sys.meta_path.insert(0, _SubmoduleAliases())
    sys.modules[__name__] = ccfdiff
