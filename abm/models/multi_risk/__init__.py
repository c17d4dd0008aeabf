"""Acemoglu, Chernozhukov, Werning and Whinston, "A Multi-Risk SIR Model with Optimally Targeted Lockdown"."""
