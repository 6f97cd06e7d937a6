"""Markov and semi-Markov decision processes, and the one solver that other problems build on."""

from optmaint.markov.mdp.problem import Mdp
from optmaint.markov.mdp.result import MdpResult

__all__ = ["Mdp", "MdpResult"]
