# %% [markdown]
# # The four channels
#
# In SAFER, people are infected at work, in shops, at home and in hospital. A policy that closes businesses
# reaches only two of these.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import abm

CHANNELS = ["work", "consumption", "home", "hospital"]

# %% [markdown]
# ## The US in 2020
#
# Half the luxury sector is closed until late June. Watch which channels jump when it reopens.

# %%
us = abm.run("safer-us", agents=200_000, replicates=10, seed=1)
us.plot("channels", "policy")
plt.show()

# %% [markdown]
# ## Who is infected where
#
# Every agent has a history. The old do not work, and only the basic sector staffs hospitals.

# %%
people = us.agents()
pd.crosstab(people["group"], people["channel"], normalize="index").round(2)

# %% [markdown]
# ## Take one channel away
#
# A channel's share of infections is not what closing it would save: each case that it causes goes on to
# infect others elsewhere.

# %%
rows = {}
for channel in CHANNELS:
    without = [*us.scenario.policy, {"rule": "distancing", "channel": channel, "level": 1}]
    left = abm.ode("safer-us", policy=without).totals["new_infections"].sum()
    infections = us.ode.totals["new_infections"].sum()
    share = us.ode.totals[f"new_infections_{channel}"].sum() / infections
    rows[channel] = {"share of infections": share, "saved by closing it": 1 - left / infections}
pd.DataFrame(rows).T.round(2)

# %% [markdown]
# ## The same model in plain Mesa
#
# `abm.MesaSafer` has one object for each person and one method for each channel. Its file is short enough
# to read.

# %%
town = abm.MesaSafer(3_000, first_cases=0.01, rng=1)
while town.running:
    town.step()
town.infections

# %% [markdown]
# ## Question
#
# Hospitals cause few of the infections. Why might protecting their staff still save many lives? Halve
# `parameters.beta_e`, and compare `deaths` with `overload_deaths`.
