# %% [markdown]
# # Targeting by age
#
# In the multi-risk model, an infection is sixty times as deadly for the old as for the young, and the old
# do not work. How much does a planner gain by treating ages differently?

# %%
import matplotlib.pyplot as plt

import abm

# %% [markdown]
# ## One rule for all, or another for the old

# %%
uniform = abm.optimize("multi-risk", "uniform", frontier=True, set={"name": "Uniform"})
targeted = abm.optimize("multi-risk", "semi", frontier=True, set={"name": "Targeted"})

figure, panels = plt.subplots(1, 2, figsize=(10, 3), sharey=True, layout="constrained")
for panel, best in zip(panels, (uniform, targeted), strict=True):
    levels = 100 * best.series.pivot(index="day", columns="group", values="lockdown")
    levels[:-1].plot(
        ax=panel, title=best.scenario.name, xlabel="Day", ylabel="Locked down, %", style=["-", "--", ":"]
    )
plt.show()

# %% [markdown]
# ## The frontier
#
# Each dot is the best policy for one value of a life. Nearer the corner is better for everyone.

# %%
for best in (uniform, targeted):
    plt.plot(
        100 * best.frontier["deaths"], 100 * best.frontier["output_loss"], "o-", label=best.scenario.name
    )
plt.gca().set(xlabel="Deaths, % of adults", ylabel="Output lost, % of a year's")
plt.legend()
plt.show()

# %% [markdown]
# ## Does it hold for individuals?
#
# The planner knows only the equations. Here both policies meet the same agents and the same luck.

# %%
abm.compare(uniform.scenario, targeted.scenario, agents=100_000, replicates=20, seed=1)

# %% [markdown]
# ## Question
#
# A lockdown cuts contact by `theta`, which is 0.75. Suppose that the old cannot be shielded so well: set
# `parameters.theta` to `[0.75, 0.75, 0.4]`. How much of the gain from targeting is left?
