from ccfdiff.spark import *  # noqa: F403
