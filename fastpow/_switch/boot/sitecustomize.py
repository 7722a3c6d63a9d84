"""Switch a Python process that a switched one has started. `install` puts this on PYTHONPATH.

Any Python at all may come to import it, so it uses only the oldest syntax.
"""

import os
import sys

_folder = os.path.dirname(__file__)
sys.path[:] = [path for path in sys.path if path != _folder]

if os.environ.get("FASTPOW_SWITCHED") == sys.prefix:
    # The parent may have found the package in a place that is not on this process's path.
    sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.dirname(_folder))))
    try:
        import fastpow
    finally:
        del sys.path[0]
    fastpow.install()

# The environment's own `sitecustomize`, which this one hides, must still run.
_this = sys.modules.pop(__name__)
try:
    __import__(__name__)
except ImportError as error:
    if getattr(error, "name", __name__) != __name__:
        raise
finally:
    sys.modules.setdefault(__name__, _this)
