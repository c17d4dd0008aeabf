# %% [markdown]
# # Who gains from a lockdown
#
# A lockdown idles workers in the luxury sector, and mostly saves the old. Transfers could share the cost,
# but they are wasteful. So the groups disagree.
#
# A group's gain is what the policy is worth to it, as a lifelong rise in consumption.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import abm

GAINS = ["gain_basic", "gain_luxury", "gain_old"]

# %% [markdown]
# ## Close part of the luxury sector for half a year

# %%
lockdown = {"rule": "lockdown", "who": {"sector": "luxury"}, "level": 0.3, "end": 180}
abm.run("safer-april", policy=[lockdown], agents=200_000, replicates=10, seed=1)

# %% [markdown]
# ## How much would each group close?

# %%
levels = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
swept = abm.sweep("safer-april", {"policy.0.level": levels}, policy=[lockdown], equations=True)
(100 * swept.table.set_index("policy.0.level")[GAINS]).plot(marker="o", grid=True)
plt.gca().set(xlabel="Share of the luxury sector closed", ylabel="Gain, % of lifelong consumption")
plt.show()

# %% [markdown]
# ## Let each group be the planner
#
# Each row is the policy that one group likes best, and what it does to all three, in percent.

# %%
favourites = {group: abm.optimize("safer-april", weights=group) for group in ("basic", "luxury", "old")}
outcomes = pd.DataFrame({group: best.outcomes for group, best in favourites.items()}).T
(100 * outcomes[[*GAINS, "deaths", "output_loss"]]).round(2)

# %% [markdown]
# ## Question
#
# Set `parameters.transfer_cost` to 0, so that idled workers lose no more than anyone else. Do the groups
# now agree? What disagreement is left, and why?
