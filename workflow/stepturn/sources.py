"""Where a workflow that imports stepturn as a module finds its Snakefile."""

from stepturn.own_files import SNAKEFILE

__all__ = ["SNAKEFILE"]
