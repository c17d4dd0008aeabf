"""Rampini, "Sequential Lifting of COVID-19 Interventions with Population Heterogeneity", NBER 27063."""
