# The types of `ccf.py`. A checker takes no types from an installed module that is one file.
from ccfdiff import *  # noqa: F403
