"""Model files (MPS, LP, SMPS) and solution files."""

from hmip_lab.mip.formats.lp import read_lp
from hmip_lab.mip.formats.mps import read_mps
from hmip_lab.mip.formats.solution import read_solution
from hmip_lab.mip.formats.writers import write_mps, write_solution

__all__ = ["read_lp", "read_mps", "read_solution", "write_mps", "write_solution"]
