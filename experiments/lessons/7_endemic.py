# %% [markdown]
# # Why a disease stays
#
# An epidemic ends when it runs short of susceptible people. If immunity wanes, the supply never stops.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import abm

# %% [markdown]
# ## Waves that settle
#
# R0 is 2.5, and an infection lasts 10 days. With immunity for life there is one wave. When it lasts a year on
# average, the waves shrink toward a steady level.

# %%
once = abm.Scenario("sir", days=5 * 365, parameters={"initial_infected": 0.01})
endemic = once.with_changes({"parameters.immunity": 365})
paths = {"For life": abm.ode(once).totals, "For a year": abm.ode(endemic).totals}

figure, (infected, susceptible) = plt.subplots(1, 2, figsize=(10, 3), layout="constrained")
for name, path in paths.items():
    infected.plot(path["day"] / 365, 100 * path["infected"], label=name)
    susceptible.plot(path["day"] / 365, 100 * path["susceptible"])
susceptible.axhline(100 / 2.5, color="black", linestyle=":")
infected.set(xlabel="Year", ylabel="Infected, %")
susceptible.set(xlabel="Year", ylabel="Susceptible, %", ylim=(0, 100))
infected.legend(title="Immunity")
plt.show()

# %% [markdown]
# ## The steady level
#
# Each case must then cause exactly one more, so a share 1/R0 is susceptible: the dotted line. The others
# divide between the infected and the immune as their durations do, 10 days to 365.

# %%
theory = {"susceptible": 1 / 2.5, "infected": (1 - 1 / 2.5) * 10 / (10 + 365)}
last = paths["For a year"].iloc[-1]
pd.DataFrame({"theory": theory, "after five years": {name: float(last[name]) for name in theory}}).round(3)

# %% [markdown]
# ## Too small to keep it
#
# The equations pass through the first trough with a fraction of a person if need be. A village cannot, so
# the infection lasts only where there are enough people.

# %%
sizes = [1_000, 3_000, 10_000, 30_000]
runs = [abm.run(endemic, agents=n, set={"days": 500}, replicates=40, seed=1) for n in sizes]
lost = [run.chances["extinction"]["chance"] for run in runs]
trough = paths["For a year"]["infected"].min()
pd.DataFrame(
    {"people": sizes, "cases in the trough": [n * trough for n in sizes], "share of runs that lose it": lost}
).round(2)

# %% [markdown]
# ## Question
#
# Let immunity last three years. The steady share of the susceptible stays the same, but what happens to the
# trough, and to the size of the smallest town that keeps the infection? Predict it, and then try.
