"""Chari, Kirpalani and Phelan, "The Hammer and the Scalpel", NBER working paper 27232."""
