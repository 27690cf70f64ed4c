"""Model files (MPS, LP) and solution files."""

from hmip_lab.mip.formats.lp import read_lp
from hmip_lab.mip.formats.mps import read_mps
from hmip_lab.mip.formats.writers import write_mps, write_solution

__all__ = ["read_lp", "read_mps", "write_mps", "write_solution"]
