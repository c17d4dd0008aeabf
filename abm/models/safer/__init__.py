"""SAFER: Glover, Heathcote, Krueger and Rios-Rull, "Health versus Wealth", NBER working paper 27046."""
